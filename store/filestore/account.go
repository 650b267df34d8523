package filestore

import (
	"bytes"
	"errors"
	"slices"

	"github.com/keystile/keystile/store"
)

// An account is the passkeys in one file, oldest first. It is empty if there is no file.
type account []store.Record

type accountFile struct {
	header
	Passkeys account `json:"passkeys"`
	// Removed lists the credential IDs that the account has lost, oldest first. Each counts only while
	// its removal file does.
	Removed [][]byte `json:"removed,omitempty"`
}

func (s *Store) readAccount(at address) (account, error) {
	file, err := s.readAccountFile(at)
	return file.Passkeys, err
}

func (s *Store) readAccountFile(at address) (accountFile, error) {
	var file accountFile
	if found, err := s.read(at, &file); !found {
		return accountFile{header: current}, err
	}
	if len(file.Passkeys) == 0 {
		return accountFile{}, damaged(s.path(at), errors.New("it has no passkeys"))
	}
	for _, r := range file.Passkeys {
		if accounts.at(r.RPID, r.Owner.ID) != at {
			return accountFile{}, damaged(s.path(at), errors.New("it holds a passkey of another account"))
		}
	}
	return file, nil
}

// position returns the place of the passkey with the ID, or -1.
func (a account) position(id []byte) int {
	return slices.IndexFunc(a, func(r store.Record) bool { return bytes.Equal(r.ID, id) })
}

func (a account) claims(index address) bool { return slices.Contains(a.indexes(), index) }

// indexes returns the index files that must lead to the account: the name's, then each passkey's.
func (a account) indexes() []address {
	if len(a) == 0 {
		return nil
	}
	all := []address{names.at(a[0].RPID, a[0].Owner.NameKey)}
	for _, r := range a {
		all = append(all, credentials.at(r.RPID, string(r.ID)))
	}
	return all
}
