package rp

import (
	"context"
	"errors"

	"github.com/keystile/keystile/internal/namekey"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/store"
)

// byID returns an account's passkeys, and none if there is no such account.
func (p *Party) byID(ctx context.Context, userID string) ([]store.Record, error) {
	if err := checkUserID(userID); err != nil {
		return nil, err
	}
	return p.list(ctx, store.Query{RPID: p.config.RPID, UserID: userID})
}

// byName is like byID, for the account whose name counts as the same.
func (p *Party) byName(ctx context.Context, name string) ([]store.Record, error) {
	if err := checkLength("the name", name); err != nil {
		return nil, err
	}
	var found []store.Record
	wanted := p.config.NameKey(name)
	for _, key := range namekey.Keys(name, p.config.NameKey) { // All of them, so that no name is quicker.
		records, err := p.list(ctx, store.Query{RPID: p.config.RPID, NameKey: key})
		if err != nil {
			return nil, err
		}
		// The application's rule may tell apart names that an earlier rule's key joins.
		if len(records) == 0 || (key != wanted && p.config.NameKey(records[0].Owner.Name) != wanted) {
			continue
		}
		// A node with an earlier rule cannot see a later key, and may give the same name to a stranger.
		if found == nil || store.NameKey(records[0].Owner.Name) == store.NameKey(name) {
			found = records
		}
	}
	return found, nil
}

func (p *Party) list(ctx context.Context, q store.Query) ([]store.Record, error) {
	ctx, cancel := p.bounded(ctx)
	defer cancel()
	records, err := p.config.Credentials.List(ctx, q)
	if err != nil {
		return nil, fault("credential", err)
	}
	return records, nil
}

func (p *Party) record(ctx context.Context, id []byte) (r store.Record, found bool, err error) {
	ctx, cancel := p.bounded(ctx)
	defer cancel()
	r, err = p.config.Credentials.Get(ctx, p.config.RPID, id)
	if errors.Is(err, store.ErrNotFound) {
		return store.Record{}, false, nil
	}
	return r, err == nil, fault("credential", err)
}

// removed reports whether the store has recorded a passkey's removal. One that cannot has recorded none.
func (p *Party) removed(ctx context.Context, id []byte) (bool, error) {
	removals, able := p.config.Credentials.(store.Removals)
	if !able {
		return false, nil
	}
	ctx, cancel := p.bounded(ctx)
	defer cancel()
	removed, err := removals.Removed(ctx, p.config.RPID, id)
	return removed && err == nil, fault("credential", err)
}

// removedFrom returns the IDs of an account's recorded removals.
func (p *Party) removedFrom(ctx context.Context, userID string) ([][]byte, error) {
	removals, able := p.config.Credentials.(store.Removals)
	if !able {
		return nil, nil
	}
	ctx, cancel := p.bounded(ctx)
	defer cancel()
	ids, err := removals.RemovedFrom(ctx, p.config.RPID, userID)
	return ids, fault("credential", err)
}

// write makes a change in the credential store, and tells the store's refusals from its faults.
func (p *Party) write(ctx context.Context, change func(context.Context, store.Credentials) error) error {
	ctx, cancel := p.bounded(ctx)
	defer cancel()
	err := change(ctx, p.config.Credentials)
	switch {
	case errors.Is(err, store.ErrNotFound):
		return errNotFound
	case errors.Is(err, store.ErrDuplicate):
		return errCredentialExists
	case errors.Is(err, store.ErrNameTaken):
		return errNameTaken
	case errors.Is(err, store.ErrAccountExists):
		return errAccountExists
	case errors.Is(err, store.ErrTooMany):
		return p.tooMany()
	case errors.Is(err, store.ErrLastPasskey):
		return reject.New(reject.LastPasskey, "this is the account's last passkey, and without it the owner may be locked out")
	case errors.Is(err, store.ErrStaleCounter):
		return reject.New(reject.CounterRegressed, "another sign-in has just used this signature counter, or a higher one")
	case errors.Is(err, store.ErrHandleMismatch):
		return errOtherHandle
	case errors.Is(err, store.ErrInvalid):
		return reject.Errorf(reject.ArgumentInvalid, "%w", err)
	}
	return fault("credential", err)
}

var (
	errNotFound         = reject.New(reject.NotFound, "there is no such account or passkey")
	errCredentialExists = reject.New(reject.CredentialExists, "this passkey is already registered")
	errNameTaken        = reject.New(reject.NameTaken, "the name belongs to another account")
	errAccountExists    = reject.New(reject.AccountExists, "the account already exists")
)

func (p *Party) tooMany() error {
	return reject.Errorf(reject.TooManyPasskeys, "the account has reached the limit of %d passkeys", p.config.MaxPasskeys)
}
