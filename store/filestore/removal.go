package filestore

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/keystile/keystile/internal/durable"
	"github.com/keystile/keystile/store"
)

// A removalFile records that a passkey was removed. It is written before the account loses the
// passkey, naming the account, and counts from the moment at which the account agrees. Then it is
// written again without the account, so that nothing personal stays. Its lock is that of the
// passkey's index file.
type removalFile struct {
	header
	RemovedAt time.Time `json:"removedAt"`
	Account   string    `json:"account,omitzero"`
}

const sweepInterval = time.Hour

// Removed implements [store.Removals].
func (s *Store) Removed(ctx context.Context, rpID string, id []byte) (bool, error) {
	if err := ctx.Err(); err != nil {
		return false, err
	}
	_, counts, err := s.readRemoval(removals.at(rpID, string(id)))
	return counts, err
}

// RemovedFrom implements [store.Removals].
func (s *Store) RemovedFrom(ctx context.Context, rpID, userID string) ([][]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	var file struct {
		accountFile
		Passkeys json.RawMessage `json:"passkeys"` // Every sign-in comes here, and need not decode them again.
	}
	if _, err := s.read(accounts.at(rpID, userID), &file); err != nil {
		return nil, err
	}
	var ids [][]byte
	for _, id := range file.Removed {
		removed, err := s.Removed(ctx, rpID, id)
		if err != nil {
			return nil, err
		}
		if removed {
			ids = append(ids, id)
		}
	}
	return ids, nil
}

// readRemoval returns the file, which is nil if there is none, and whether it counts.
func (s *Store) readRemoval(at address) (file *removalFile, counts bool, err error) {
	file = new(removalFile)
	if found, err := s.read(at, file); !found {
		return nil, false, err
	}
	if file.expired() {
		return file, false, nil
	}
	index := at.in(credentials)
	if file.Account != "" {
		owner, ok := parseHash(accounts, file.Account)
		if !ok {
			return nil, false, damaged(s.path(at), errors.New("it names no account"))
		}
		if a, err := s.readAccount(owner); err != nil || a.claims(index) {
			return file, false, err
		}
		if err := s.confirmGone(owner); err != nil {
			return file, false, err
		}
	}
	holder, _, err := s.follow(index) // A release that knows no removals may have put the passkey back.
	return file, err == nil && len(holder) == 0, err
}

func (f *removalFile) expired() bool { return time.Since(f.RemovedAt) >= store.RemovalLifetime }

// settleRemoval deletes a removal file that does not count, and takes the account out of one that
// does. The caller holds its lock.
func (s *Store) settleRemoval(at address) error {
	file, counts, err := s.readRemoval(at)
	switch {
	case err != nil || file == nil:
		return err
	case !counts:
		return durable.Remove(s.path(at))
	case file.Account != "":
		return s.write(map[address]any{at: removalFile{header: current, RemovedAt: file.RemovedAt}})
	}
	return nil
}

// tidyRemovals settles a new removal and, now and then, all those of its shard: they expire, and a
// crash can leave one unsettled. No answer depends on it, so a failure is not reported.
func (s *Store) tidyRemovals(latest address) {
	_ = s.settleRemoval(latest)
	swept := &s.swept[latest.shard()]
	if time.Since(*swept) < sweepInterval {
		return
	}
	*swept = time.Now()
	files, _, _ := s.listShard(removals, latest.shard())
	for _, at := range files {
		_ = s.settleRemoval(at)
	}
}

// noteRemoval adds a credential ID to the account's list.
func (f *accountFile) noteRemoval(id []byte) {
	f.Removed = append(slices.DeleteFunc(f.Removed, func(other []byte) bool { return bytes.Equal(other, id) }), id)
	f.Removed = f.Removed[max(0, len(f.Removed)-store.MaxRemovals):]
}
