package filestore

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/keystile/keystile/internal/durable"
	"github.com/keystile/keystile/store"
)

// edit replaces an account by what change makes of it. Which other files that touches, and so which
// locks it needs, shows only once the account has been read. So change may be called again.
func (s *Store) edit(ctx context.Context, owner address, change func(account) (account, error)) error {
	for locks := []shard{owner.shard()}; ; {
		lacking, err := s.tryEdit(ctx, locks, owner, change)
		if len(lacking) == 0 {
			return err
		}
		locks = append(locks, lacking...)
	}
}

// tryEdit does an edit under the given locks, or does nothing and returns those that it lacks.
func (s *Store) tryEdit(
	ctx context.Context, locks []shard, owner address, change func(account) (account, error),
) (lacking []shard, err error) {
	unlock, err := s.lock(ctx, locks...)
	if err != nil {
		return nil, err
	}
	defer unlock()
	file, err := s.readAccountFile(owner)
	if err != nil {
		return nil, err
	}
	before := file.Passkeys
	if file.Passkeys, err = change(slices.Clone(before)); err != nil {
		return nil, err
	}
	had, has := before.indexes(), file.Passkeys.indexes()
	gained, lost := without(has, had), without(had, has)
	for _, index := range slices.Concat(gained, lost) {
		if !slices.Contains(locks, index.shard()) {
			lacking = append(lacking, index.shard())
		}
	}
	switch {
	case len(lacking) > 0:
		return lacking, nil
	case len(before) == 0:
		return nil, s.confirmGone(owner)
	}
	removed := slices.DeleteFunc(before, func(r store.Record) bool { return file.Passkeys.position(r.ID) >= 0 })
	return nil, s.commit(owner, file, removed, gained, lost)
}

// commit writes the files that must be there before the account changes, then the account, and then
// clears away what does not count, whether the account has changed or not.
func (s *Store) commit(owner address, file accountFile, removed []store.Record, gained, lost []address) error {
	first := map[address]any{}
	for _, name := range gained { // Only an insertion gains a credential ID.
		if err := s.checkFree(name, store.ErrNameTaken); err != nil {
			return err
		}
		first[name] = indexFile{current, owner.String()}
	}
	for _, r := range removed {
		at := removals.at(r.RPID, string(r.ID))
		first[at] = removalFile{current, time.Now().UTC(), owner.String()}
		file.noteRemoval(r.ID)
		defer s.tidyRemovals(at)
	}
	defer s.prune(slices.Concat(gained, lost))
	if err := s.write(first); err != nil {
		return err
	}
	if len(file.Passkeys) > 0 {
		return writeJSON(s.path(owner), file)
	}
	if err := durable.Remove(s.path(owner)); err != nil {
		return fmt.Errorf("filestore: %w", err)
	}
	return nil
}

// without returns those of all that are not among others.
func without(all, others []address) (rest []address) {
	for _, one := range all {
		if !slices.Contains(others, one) {
			rest = append(rest, one)
		}
	}
	return rest
}
