package clients

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/e2e/internal/browser"
	"github.com/keystile/keystile/rp"
)

func (s *site) waitForPasskeys(key *browser.Authenticator, count int) {
	s.t.Helper()
	deadline := time.Now().Add(30 * time.Second)
	for len(key.Credentials()) != count {
		require.True(s.t, time.Now().Before(deadline), "the authenticator does not hold %d passkeys", count)
	}
}

func TestASignInDropsEachRemovedPasskeyAndKeepsTheRest(t *testing.T) {
	s := newSite(t, browser.New(t))
	s.mux.Handle("/passkey/", s.routes("id.test", rp.Config{}))
	s.Go(s.address("id.test", "id.test"))
	s.key.Unplug()
	var keys []*browser.Authenticator
	for range 3 {
		key := s.Plug(browser.SecurityKey())
		// An authenticator that holds one of the account's passkeys would refuse to make another.
		s.Run(`const real = navigator.credentials.create;
			navigator.credentials.create = (request) => (request.publicKey.excludeCredentials = [], real(request));`)
		require.Equal(t, "registration", s.outcome(s.registration("")))
		key.Touch(false)
		keys = append(keys, key)
	}
	kept, removed := keys[0], keys[1:]
	for _, key := range removed {
		require.NoError(t,
			s.party.DeletePasskey(t.Context(), ada.ID, key.Credentials()[0].CredentialID, rp.DeleteOptions{}))
	}
	kept.Touch(true)
	require.Equal(t, "authentication", s.outcome(signIn))
	for _, key := range removed {
		s.waitForPasskeys(key, 0)
	}
	assert.Len(t, kept.Credentials(), 1)
}

func TestARefusedRegistrationLeavesNoPasskeyOnTheDevice(t *testing.T) {
	s := newSite(t, browser.New(t))
	veto := func(context.Context, rp.Result) error { return errors.New("no") }
	s.mux.Handle("/passkey/", s.routes("id.test", rp.Config{Veto: veto}))
	s.Go(s.address("id.test", "id.test"))
	require.Equal(t, "vetoed", s.outcome(s.registration("")))
	s.waitForPasskeys(s.key, 0)
}
