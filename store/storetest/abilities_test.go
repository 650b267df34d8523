package storetest

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/keystile/keystile/store"
)

// able is the memory store with the optional interfaces, and one fault in them or in its handles.
type able struct {
	store.Credentials
	fault string
	// lost holds the IDs that were ever deleted, by RP ID and user ID.
	lost *sync.Map
}

var abilityFaults = map[string]string{
	"drops the handle":        "a passkey keeps its own handle",
	"ignores Usage.Handle":    "a sign-in that counts fixes an unknown handle",
	"takes any handle":        "a sign-in that counts fixes an unknown handle",
	"reads, then sets handle": "of racing handles one is fixed",
	"absent is removed":       "only a removal that happened is reported",
	"lists nothing":           "racing removals are all recorded",
	"lists the latest":        "an account's removals outlive any of its passkeys",
	"lists an old account's":  "an account's removals end with it",
	"lists what is back":      "a passkey that is put back is not removed",
	"stops at a refusal":      "a batch answers as its insertions would in turn",
	"ignores duplicates":      "racing batches insert each passkey once",
	"ignores names":           "Related finds by ID, user ID and name",
}

func (a able) Insert(ctx context.Context, in store.Insertion) error {
	if a.fault == "drops the handle" {
		in.Record.Handle = nil
	}
	return a.Credentials.Insert(ctx, in)
}

func (a able) Use(ctx context.Context, u store.Usage) error {
	old, _ := a.Get(ctx, u.RPID, u.ID)
	if a.fault == "ignores Usage.Handle" || (a.fault == "takes any handle" && !old.HandleUnknown) {
		u.Handle = nil
	}
	pause()
	err := a.Credentials.Use(ctx, u)
	if a.fault == "reads, then sets handle" && old.HandleUnknown {
		return nil
	}
	return err
}

func (a able) Delete(ctx context.Context, d store.Deletion) error {
	err := a.Credentials.Delete(ctx, d)
	if err == nil {
		a.lost.Store(d.RPID+d.UserID, d.ID)
	}
	return err
}

func (a able) Removed(ctx context.Context, rpID string, id []byte) (bool, error) {
	if _, err := a.Get(ctx, rpID, id); a.fault == "absent is removed" && errors.Is(err, store.ErrNotFound) {
		return true, nil
	}
	return a.Credentials.(store.Removals).Removed(ctx, rpID, id)
}

func (a able) RemovedFrom(ctx context.Context, rpID, userID string) ([][]byte, error) {
	ids, err := a.Credentials.(store.Removals).RemovedFrom(ctx, rpID, userID)
	switch latest, found := a.lost.Load(rpID + userID); {
	case a.fault == "lists nothing":
		ids = nil
	case found && strings.HasPrefix(a.fault, "lists"): // The latest is also an old account's, or one that is back.
		ids = [][]byte{slices.Clone(latest.([]byte))}
	}
	return ids, err
}

func (a able) InsertBatch(ctx context.Context, batch []store.Insertion) []error {
	answers := make([]error, len(batch))
	for i, in := range batch {
		if a.fault == "stops at a refusal" && i > 0 && answers[i-1] != nil {
			answers[i] = answers[i-1]
		} else if answers[i] = a.Insert(ctx, in); a.fault == "ignores duplicates" {
			answers[i] = nil
		}
	}
	return answers
}

func (a able) Related(ctx context.Context, records []store.Record) (related []store.Record, _ error) {
	for stored, err := range a.All(ctx) {
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(records, func(r store.Record) bool {
			sameName := r.Owner.NameKey == stored.Owner.NameKey && a.fault != "ignores names"
			return r.RPID == stored.RPID && (slices.Equal(r.ID, stored.ID) || r.Owner.ID == stored.Owner.ID || sameName)
		}) {
			related = append(related, stored)
		}
	}
	return related, nil
}

func TestBrokenAbilitiesFail(t *testing.T) {
	findsFaults(t, credentialChecks, abilityFaults, func(t testing.TB, fault string) *fixture {
		return newFixture(t, able{store.NewMemoryCredentials(), fault, new(sync.Map)})
	})
}

// firstRelease is a store written for the first release, with a Use of its own.
type firstRelease struct{ store.Credentials }

func (s firstRelease) Use(ctx context.Context, u store.Usage) error {
	if err := u.Apply(new(store.Record)); err != nil {
		return err
	}
	u.Handle = nil
	return s.Credentials.Use(ctx, u)
}

func TestAStoreOfTheFirstReleaseStillPasses(t *testing.T) {
	Credentials(t, func(*testing.T) store.Credentials { return firstRelease{store.NewMemoryCredentials()} })
}
