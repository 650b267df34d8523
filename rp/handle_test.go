package rp_test

import (
	"context"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/store"
)

// imported returns a browser with a passkey of ada's that holds the handle. The change is to its record.
func (s *site) imported(handle string, change func(*store.Record)) *browser {
	s.t.Helper()
	b := s.browser()
	_, key, err := b.Register(s.ID(), []byte("challenge"), []byte(handle))
	require.NoError(s.t, err)
	record := store.Record{
		RPID: s.ID(), ID: key.ID, PublicKey: key.PublicKey, Owner: store.Account{ID: ada.ID, Name: ada.Name, NameKey: ada.Name},
	}
	change(&record)
	require.NoError(s.t, s.config.Credentials.Insert(ctx, store.Insertion{Record: record, MaxPasskeys: 100}))
	return b
}

func unknownHandle(r *store.Record) { r.HandleUnknown = true }

func (b *browser) claiming(handle string) *browser {
	b.newest().UserHandle = []byte(handle)
	return b
}

func TestAPasskeysOwnHandleIsTheOneComparedAndNeverTheIdentity(t *testing.T) {
	s := newSite(t)
	s.enrol(bob)
	b := s.imported(bob.ID, func(r *store.Record) { r.Handle = []byte(bob.ID) })
	assert.Equal(t, ada.ID, b.result(b.signIn("")).User.ID)
	assert.Equal(t, ada.ID, b.result(b.signIn(ada.Name)).User.ID)
	assert.Equal(t, reject.SignatureInvalid, codeOf(b.signIn(bob.Name)))
	assert.Equal(t, reject.UserHandleMismatch, codeOf(b.claiming(ada.ID).signIn("")))
}

func TestTheFirstValidSignInFixesAnUnknownHandle(t *testing.T) {
	s := newSite(t)
	b, longest := s.imported("", unknownHandle), strings.Repeat("h", 64)
	receipt, err := b.signIn(ada.Name)
	require.NoError(t, err, "a sign-in by name needs none, and fixes none")
	signals, err := s.SignInSignals(ctx, receipt)
	require.NoError(t, err)
	assert.Zero(t, signals)

	assert.ErrorContains(t, errOf(b.signIn("")), "has no user handle")
	assert.Equal(t, reject.UserHandleMismatch, codeOf(b.claiming(longest+"h").signIn("")))
	b.onForeignPage(true)
	assert.Equal(t, reject.OriginMismatch, codeOf(b.claiming("refused").signIn("")))
	b.onForeignPage(false)

	receipt, err = b.claiming(longest).signIn("")
	assert.Equal(t, ada.ID, b.result(receipt, err).User.ID)
	signals, err = s.SignInSignals(ctx, receipt)
	require.NoError(t, err)
	assert.Equal(t, encode([]byte(longest)), signals.CurrentUserDetails.UserID)
	assert.Equal(t, reject.UserHandleMismatch, codeOf(b.claiming("other").signIn("")))
	assert.Empty(t, codeOf(b.claiming(longest).signIn("")))
}

func TestOfTwoHandlesTheSecondToBeWrittenLoses(t *testing.T) {
	s := newSite(t)
	b := s.imported("first", unknownHandle)
	first := b.get("", "")
	second := b.claiming("second").get("", "")
	shaken := shake(s)
	shaken.before = func(_ context.Context, method string) error {
		if method != "Use" {
			return nil
		}
		shaken.before = func(context.Context, string) error { return nil }
		return first.call()
	}
	assert.Equal(t, reject.UserHandleMismatch, codeOf(second.finish()))
}

func TestSignalsGoToEachHandleAndListEveryPasskey(t *testing.T) {
	s := newSite(t)
	s.imported("", unknownHandle)
	for range 2 {
		s.imported("own", func(r *store.Record) { r.Handle = []byte("own") })
	}
	s.enrol(ada)
	signals, err := s.Signals(ctx, ada.ID)
	require.NoError(t, err)
	require.Len(t, signals.OtherHandles, 1)
	for handle, each := range map[string]rp.Signals{"own": signals, ada.ID: signals.OtherHandles[0]} {
		assert.Equal(t, encode([]byte(handle)), each.AllAcceptedCredentials.UserID)
		assert.Equal(t, encode([]byte(handle)), each.CurrentUserDetails.UserID)
		assert.Len(t, each.AllAcceptedCredentials.CredentialIDs, 4)
	}
}
