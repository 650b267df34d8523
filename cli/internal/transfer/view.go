package transfer

import (
	"context"
	"errors"

	"github.com/keystile/keystile/store"
)

// scoped is a credential ID, a user ID or a name key within its RP ID.
type scoped struct{ rpID, key string }

// A view is the part of the store that bears on a batch, as it will be once the batch is written.
type view struct {
	passkeys map[scoped]*store.Record // by credential ID
	accounts map[scoped]*account      // by user ID
	names    map[scoped]*account      // by name key
}

type account struct {
	store.Account
	passkeys []*store.Record
	// inInput says that the batch has a passkey of the account, and changed that it writes one.
	inInput, changed bool
}

// put adds a passkey unless the view has it, and returns its account.
func (v *view) put(r store.Record) *account {
	if v.passkeys == nil {
		v.passkeys, v.accounts, v.names = map[scoped]*store.Record{}, map[scoped]*account{}, map[scoped]*account{}
	}
	id, userID := scoped{r.RPID, string(r.ID)}, scoped{r.RPID, r.Owner.ID}
	owner := v.accounts[userID]
	if owner == nil {
		owner = &account{Account: r.Owner}
		v.accounts[userID], v.names[scoped{r.RPID, r.Owner.NameKey}] = owner, owner
	}
	if v.passkeys[id] == nil {
		r.Owner, r.Attestation = owner.Account, store.Attestation{}
		v.passkeys[id], owner.passkeys = &r, append(owner.passkeys, &r)
	}
	return owner
}

// loadAll reads what bears on the entries in one call.
func (v *view) loadAll(ctx context.Context, from store.Batches, entries []*entry) error {
	asked := make([]store.Record, 0, len(entries))
	for _, e := range entries {
		for _, key := range e.nameKeys {
			r := e.record
			r.Owner.NameKey = key
			asked = append(asked, r)
		}
	}
	related, err := from.Related(ctx, asked)
	if err != nil {
		return err
	}
	for _, r := range related {
		v.put(r)
	}
	return nil
}

// loadOne reads what bears on an entry with the calls that every store has.
func (v *view) loadOne(ctx context.Context, from store.Credentials, e *entry) error {
	stored, err := from.Get(ctx, e.record.RPID, e.record.ID)
	if !errors.Is(err, store.ErrNotFound) {
		if err == nil {
			v.put(stored)
		}
		return err
	}
	queries := []store.Query{{RPID: e.record.RPID, UserID: e.record.Owner.ID}}
	for _, key := range e.nameKeys {
		queries = append(queries, store.Query{RPID: e.record.RPID, NameKey: key})
	}
	for _, query := range queries {
		held, err := from.List(ctx, query)
		if err != nil {
			return err
		}
		for _, r := range held {
			v.put(r)
		}
	}
	return nil
}
