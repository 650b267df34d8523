package filestore

import (
	"context"
	"maps"
	"slices"

	"github.com/keystile/keystile/internal/durable"
	"github.com/keystile/keystile/store"
)

// maxBatch bounds the memory of a batch, and how long other writers wait for its locks.
const maxBatch = 1000

// Insert implements [store.Credentials].
func (s *Store) Insert(ctx context.Context, in store.Insertion) error {
	return s.InsertBatch(ctx, []store.Insertion{in})[0]
}

// InsertBatch implements [store.Batches].
func (s *Store) InsertBatch(ctx context.Context, batch []store.Insertion) []error {
	var answers []error
	for part := range slices.Chunk(batch, maxBatch) {
		refusals, err := s.insertAll(ctx, part)
		if err != nil {
			refusals = slices.Repeat([]error{err}, len(part))
		}
		answers = append(answers, refusals...)
	}
	return answers
}

func (s *Store) insertAll(ctx context.Context, batch []store.Insertion) (refusals []error, err error) {
	var needed []shard
	for _, in := range batch {
		owner, id, name := addressesOf(in.Record)
		needed = append(needed, owner.shard(), id.shard(), name.shard())
	}
	unlock, err := s.lock(ctx, needed...)
	if err != nil {
		return nil, err
	}
	defer unlock()
	plan := additions{s, map[address]accountFile{}, map[address]address{}}
	for _, in := range batch {
		refusals = append(refusals, plan.add(in))
	}
	return refusals, plan.write()
}

func addressesOf(r store.Record) (owner, id, name address) {
	return accounts.at(r.RPID, r.Owner.ID), credentials.at(r.RPID, string(r.ID)), names.at(r.RPID, r.Owner.NameKey)
}

// additions are the files that a batch's insertions change, before they are written.
type additions struct {
	store    *Store
	accounts map[address]accountFile
	// indexes holds the account that each new index file leads to.
	indexes map[address]address
}

func (plan additions) add(in store.Insertion) (err error) {
	r := in.Record
	if err := r.Validate(); err != nil {
		return err
	}
	owner, id, name := addressesOf(r)
	file, planned := plan.accounts[owner]
	if !planned {
		if file, err = plan.store.readAccountFile(owner); err != nil {
			return err
		}
	}
	if err := plan.checkFree(id, store.ErrDuplicate); err != nil {
		return err
	}
	if file.Passkeys.position(r.ID) >= 0 { // Somebody has removed the index file.
		return store.ErrDuplicate
	}
	if err := in.Admit(len(file.Passkeys)); err != nil {
		return err
	}
	if len(file.Passkeys) > 0 {
		r.Owner = file.Passkeys[0].Owner
	} else {
		if err := plan.checkFree(name, store.ErrNameTaken); err != nil {
			return err
		}
		plan.indexes[name] = owner
	}
	file.Passkeys = append(file.Passkeys, r)
	slices.SortStableFunc(file.Passkeys, func(a, b store.Record) int { return a.CreatedAt.Compare(b.CreatedAt) })
	plan.indexes[id], plan.accounts[owner] = owner, file
	return nil
}

func (plan additions) checkFree(index address, taken error) error {
	if _, planned := plan.indexes[index]; planned {
		return taken
	}
	return plan.store.checkFree(index, taken)
}

func (plan additions) write() error {
	s := plan.store
	indexFiles, accountFiles := map[address]any{}, map[address]any{}
	for index, owner := range plan.indexes {
		indexFiles[index] = indexFile{current, owner.String()}
	}
	for owner, file := range plan.accounts {
		accountFiles[owner] = file
	}
	if err := s.write(indexFiles, accountFiles); err != nil {
		s.prune(slices.Collect(maps.Keys(plan.indexes)))
		return err
	}
	if !exists(s.folderPath(removals)) {
		return nil
	}
	for index := range plan.indexes {
		if index.folder == credentials {
			_ = durable.Remove(s.path(index.in(removals))) // One that stays does not count while the passkey is here.
		}
	}
	return nil
}

// Related implements [store.Batches].
func (s *Store) Related(ctx context.Context, records []store.Record) ([]store.Record, error) {
	var related []store.Record
	seen := map[address]bool{}
	keep := func(found []store.Record) {
		for _, r := range found {
			if id := credentials.at(r.RPID, string(r.ID)); !seen[id] {
				seen[id], related = true, append(related, r)
			}
		}
	}
	for _, r := range records {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		owner, id, name := addressesOf(r)
		own, err := s.readAccount(owner)
		if err != nil {
			return nil, err
		}
		keep(own)
		for _, index := range without([]address{id, name}, own.indexes()) {
			other, _, err := s.follow(index)
			if err != nil {
				return nil, err
			}
			if index == id && len(other) > 0 {
				other = other[other.position(r.ID):][:1]
			}
			keep(other)
		}
	}
	return related, nil
}
