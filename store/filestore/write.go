package filestore

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/keystile/keystile/internal/durable"
	"github.com/keystile/keystile/store"
)

// Use implements [store.Credentials].
func (s *Store) Use(ctx context.Context, u store.Usage) error {
	return s.editPasskey(ctx, u.Ref, func(a account, i int) (account, error) {
		return a, u.Apply(&a[i])
	})
}

// SetLabel implements [store.Credentials].
func (s *Store) SetLabel(ctx context.Context, ref store.Ref, label string) error {
	if err := store.ValidateLabel(label); err != nil {
		return err
	}
	return s.editPasskey(ctx, ref, func(a account, i int) (account, error) {
		a[i].Label = label
		return a, nil
	})
}

// Rename implements [store.Credentials].
func (s *Store) Rename(ctx context.Context, rpID string, to store.Account) error {
	if err := to.Validate(); err != nil {
		return err
	}
	return s.edit(ctx, accounts.at(rpID, to.ID), func(a account) (account, error) {
		if len(a) == 0 {
			return nil, store.ErrNotFound
		}
		for i := range a {
			a[i].Owner = to
		}
		return a, nil
	})
}

// Delete implements [store.Credentials].
func (s *Store) Delete(ctx context.Context, d store.Deletion) error {
	return s.editPasskey(ctx, d.Ref, func(a account, i int) (account, error) {
		if len(a) == 1 && !d.AllowLast {
			return nil, store.ErrLastPasskey
		}
		return slices.Delete(a, i, i+1), nil
	})
}

// DeleteAccount implements [store.Credentials].
func (s *Store) DeleteAccount(ctx context.Context, rpID, userID string) error {
	return s.edit(ctx, accounts.at(rpID, userID), func(account) (account, error) { return nil, nil })
}

func (s *Store) editPasskey(ctx context.Context, ref store.Ref, change func(a account, i int) (account, error)) error {
	return s.edit(ctx, accounts.at(ref.RPID, ref.UserID), func(a account) (account, error) {
		i := a.position(ref.ID)
		if i < 0 {
			return nil, store.ErrNotFound
		}
		return change(a, i)
	})
}

// Probe implements [store.Prober].
func (s *Store) Probe(ctx context.Context) error {
	if err := cmp.Or(ctx.Err(), s.checkFolders()); err != nil {
		return err
	}
	if err := durable.Probe(filepath.Join(s.folderPath(accounts), "probe")); err != nil {
		return fmt.Errorf("filestore: cannot write: %w", err)
	}
	return nil
}
