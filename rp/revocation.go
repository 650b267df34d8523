package rp

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/store"
)

// EndSession ends every ticket that has been issued with this Session so far, every ceremony begun
// with one, and the tokens of its step-ups. Call it when the user signs out.
func (p *Party) EndSession(ctx context.Context, session string) error {
	if session == "" {
		return p.failed(ctx, Event{}, reject.New(reject.ArgumentInvalid, "the session is empty"))
	}
	return p.failed(ctx, Event{}, p.endLeases(ctx, sessionSubject(session)))
}

// mostWitnesses keeps a ticket small, however many passkeys the account has.
const mostWitnesses = 8

// witnessesOf picks the passkeys by which a ticket will know its account again. They show a deletion
// that no lease does: one by a process that shares the credential store, and not the state store.
func witnessesOf(records []store.Record, all bool) idSet {
	if all {
		return idSetOf(records)
	}
	return idSetOf(records[max(0, len(records)-mostWitnesses):])
}

// checkStanding refuses a grant whose session or account has ended since it was made.
func (p *Party) checkStanding(ctx context.Context, g grant) error {
	if err := p.checkLeases(ctx, g.Leases); err != nil || g.Witnesses == nil {
		return err
	}
	records, err := p.byID(ctx, string(g.UserID))
	living := len(slices.DeleteFunc(records, func(r store.Record) bool { return !g.Witnesses.has(r.ID) }))
	switch {
	case err != nil:
		return err
	case g.NeedsEveryWitness && living < len(g.Witnesses)/shortHashSize:
		return errRevoked
	case living > 0:
		return nil
	}
	// A store remembers whose a removed passkey was only for as long as that account lasts.
	removed, err := p.removedFrom(ctx, string(g.UserID))
	if err != nil || slices.ContainsFunc(removed, g.Witnesses.has) {
		return err
	}
	return errRevoked
}

// enrol inserts a passkey, and takes it out again if a revocation came between the last check and the
// insertion, or if that cannot be ruled out. [Party.DeletePasskeys] ends the lease before it deletes,
// so either the check here sees the revocation, or the deletion comes after the insertion.
func (p *Party) enrol(ctx context.Context, g grant, in store.Insertion) error {
	err := p.write(ctx, func(ctx context.Context, s store.Credentials) error { return s.Insert(ctx, in) })
	ctx = context.WithoutCancel(ctx)
	if err != nil { // It may be stored all the same. But the client chose the ID, which may be another passkey's.
		stored, _, _ := p.record(ctx, in.Record.ID)
		if !bytes.Equal(stored.Attestation.ClientDataJSON, in.Record.Attestation.ClientDataJSON) {
			return err
		}
	}
	return cmp.Or(err, p.undoIfRevoked(ctx, g, in.Record))
}

func (p *Party) undoIfRevoked(ctx context.Context, g grant, r store.Record) error {
	g.NeedsEveryWitness = false // A removal may have gone through only because the new passkey was there.
	doubt := p.checkStanding(ctx, g)
	if doubt == nil {
		return nil
	}
	err := p.write(ctx, func(ctx context.Context, s store.Credentials) error {
		return s.Delete(ctx, store.Deletion{Ref: p.ref(r.Owner.ID, r.ID), AllowLast: true})
	})
	if errors.Is(err, errNotFound) {
		return doubt
	}
	return cmp.Or(err, doubt)
}

// checkOutcomeStands refuses a result whose passkey has been removed, or whose session has ended.
func (p *Party) checkOutcomeStands(ctx context.Context, o outcome) error {
	record, _, err := p.record(ctx, o.CredentialID)
	if err != nil {
		return err
	}
	if record.Owner.ID != string(o.UserID) {
		return reject.New(reject.TokenInvalid, "the token's passkey has been removed")
	}
	if err = p.checkLeases(ctx, o.Leases); errors.Is(err, errRevoked) {
		return reject.New(reject.TokenInvalid, "the token's session has ended")
	}
	return err
}

// checkNotRevoked applies [Config.RefuseRevoked].
func (p *Party) checkNotRevoked(r store.Record) error {
	if !p.config.RefuseRevoked {
		return nil
	}
	return p.config.Policy.Revoked(attestation.Stored{
		RPID: r.RPID, AAGUID: r.AAGUID, RegisteredAt: r.CreatedAt,
		AttestationObject: r.Attestation.Object, ClientDataJSON: r.Attestation.ClientDataJSON,
	}, time.Now())
}
