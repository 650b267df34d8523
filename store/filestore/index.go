package filestore

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/keystile/keystile/internal/durable"
)

type indexFile struct {
	header
	// Account is the hash in the name of the account's file.
	Account string `json:"account"`
}

// readIndex returns where an index file points, and zero if there is no file.
func (s *Store) readIndex(index address) (address, error) {
	var file indexFile
	if found, err := s.read(index, &file); !found {
		return address{}, err
	}
	owner, ok := parseHash(accounts, file.Account)
	if !ok {
		return address{}, damaged(s.path(index), errors.New("it names no account"))
	}
	return owner, nil
}

// follow returns the account that an index file leads to, or none if there is no such file or the
// account disagrees. The address is that of readIndex.
func (s *Store) follow(index address) (account, address, error) {
	owner, err := s.readIndex(index)
	if owner == (address{}) {
		return nil, owner, err
	}
	a, err := s.readAccount(owner)
	if !a.claims(index) {
		a = nil
	}
	return a, owner, err
}

// checkFree returns taken if the index leads to an account. The caller holds the index's lock, so
// a free one stays free.
func (s *Store) checkFree(index address, taken error) error {
	a, former, err := s.follow(index)
	switch {
	case err != nil:
		return err
	case len(a) > 0:
		return taken
	case former == address{}:
		return nil
	}
	// The change that freed the index may still be on its way to the disk. It must arrive first, or
	// a power cut could bring back an account that cannot be found.
	return s.confirmGone(former)
}

// prune removes those of the index files that do not count. That only saves space, so a failure is
// not reported. The caller holds their locks.
func (s *Store) prune(indexes []address) {
	for _, index := range indexes {
		if s.checkFree(index, fs.ErrExist) == nil {
			_ = durable.Remove(s.path(index))
		}
	}
}

// confirmGone makes sure that what is missing from an account, or the account itself, stays missing
// after a power cut: whoever removed it may have died before the sync.
func (s *Store) confirmGone(owner address) error {
	if err := durable.SyncDir(filepath.Dir(s.path(owner))); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("filestore: %w", err)
	}
	return nil
}
