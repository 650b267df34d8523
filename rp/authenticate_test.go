package rp_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/extension"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/store"
	"github.com/keystile/keystile/testvectors"
)

func TestRequestOptionsAreTheSpecificationsJSON(t *testing.T) {
	s := newSite(t)
	b := s.enrol(ada)
	s.enrol(bob)
	a := b.get("", "")
	assert.JSONEq(t, fmt.Sprintf(`{"challenge": %q, "timeout": 60000, "rpId": "example.org", "allowCredentials": [],
		"userVerification": "preferred"}`,
		encode(optionsOf(t, a.options).Challenge)), string(a.options))

	a = b.get(s.signInTicket(rp.AuthenticationOptions{
		Hints: []rp.Hint{rp.HintHybrid}, Extensions: extension.Inputs{LargeBlob: &extension.LargeBlob{Read: true}},
	}), " ADA@example.org ")
	assert.JSONEq(t, fmt.Sprintf(`{"challenge": %q, "timeout": 60000, "rpId": "example.org", "userVerification": "preferred",
		"allowCredentials": [{"type": "public-key", "id": %q, "transports": ["internal"]}],
		"hints": ["hybrid"], "extensions": {"largeBlob": {"read": true}}}`,
		encode(optionsOf(t, a.options).Challenge), encode(b.newest().ID)), string(a.options))
}

func TestANamedSignInNeverCompletesAsSomebodyElse(t *testing.T) {
	s := newSite(t)
	s.enrol(ada)
	b := s.enrol(bob)
	for _, name := range []string{ada.Name, "nobody", " "} {
		assert.Equal(t, reject.SignatureInvalid, codeOf(b.signIn(name)), name)
		ticket := s.signInTicket(rp.AuthenticationOptions{Username: name})
		assert.Equal(t, reject.SignatureInvalid, codeOf(b.get(ticket, bob.Name).finish()), "the request cannot override %q", name)
	}
	assert.Equal(t, reject.SignatureInvalid, codeOf(b.get(s.stepUpTicket(ada.ID), bob.Name).finish()))
	assert.Equal(t, bob, b.result(b.signIn(bob.Name)).User)
}

func TestEachPasskeyInTheAllowListWorksAndNoOther(t *testing.T) {
	s := newSite(t)
	first, second := s.enrol(ada), s.enrol(ada)
	first.result(first.signIn(ada.Name))
	second.result(second.signIn(ada.Name))

	later := s.browser()
	registration := later.create(s.ticket(ada, rp.RegistrationOptions{}))
	signIn := later.get("", ada.Name)
	require.NoError(t, registration.call())
	assert.Equal(t, reject.SignatureInvalid, codeOf(signIn.finish()))
}

func TestAListedIDThatChangedHandsIsRefused(t *testing.T) {
	s := newSite(t)
	id := s.enrol(ada).newest().ID
	b := s.browser()
	b.Faults = fault(testvectors.AuthData, "credentialId", id)
	registration := b.create(s.ticket(bob, rp.RegistrationOptions{}))
	b.Faults = nil
	signIn := b.get("", ada.Name)
	require.NoError(t, s.DeletePasskeys(ctx, ada.ID))
	require.NoError(t, registration.call())
	assert.Equal(t, reject.SignatureInvalid, codeOf(signIn.finish()))
}

func TestTheUserHandleMustBeTheOwners(t *testing.T) {
	s := newSite(t)
	s.enrol(ada)
	b := s.enrol(bob)
	for _, row := range []struct {
		name, handle string
		want         reject.Code
	}{
		{"", ada.ID, reject.UserHandleMismatch},
		{"", "", reject.UserHandleMismatch},
		{bob.Name, ada.ID, reject.SignatureInvalid},
		{bob.Name, "", ""},
	} {
		b.newest().UserHandle = []byte(row.handle)
		assert.Equal(t, row.want, codeOf(b.signIn(row.name)), "%+v", row)
	}
}

func TestADeletedPasskeyIsUnknownOnlyWithoutAName(t *testing.T) {
	s := newSite(t)
	b := s.enrol(ada)
	named, discoverable := b.get("", ada.Name), b.get("", "")
	require.NoError(t, s.DeletePasskeys(ctx, ada.ID))
	assert.Equal(t, reject.SignatureInvalid, codeOf(named.finish()))
	assert.Equal(t, reject.CredentialUnknown, codeOf(discoverable.finish()))

	b.newest().ID = []byte{1}
	assert.Equal(t, reject.CredentialUnknown, codeOf(b.signIn("")))
}

func TestAPasskeyDeletedDuringVerificationSignsNobodyIn(t *testing.T) {
	s := newSite(t)
	b := s.enrol(ada)
	s.restart(func(c *rp.Config) {
		c.Veto = func(ctx context.Context, r rp.Result) error { return s.DeletePasskeys(ctx, r.User.ID) }
	})
	assert.Equal(t, reject.NotFound, codeOf(b.signIn("")))
}

func TestTheCounterMustGrowUnlessItStaysZero(t *testing.T) {
	for _, row := range []struct {
		stored, sent uint32
		regressed    bool
	}{{0, 0, false}, {0, 9, false}, {9, 1<<32 - 1, false}, {9, 9, true}, {9, 8, true}, {9, 0, true}} {
		for _, reportOnly := range []bool{false, true} {
			s := newSite(t, func(c *rp.Config) { c.AllowCounterRegression = reportOnly })
			b := s.browser()
			b.Faults = fault(testvectors.AuthData, "signCount", row.stored)
			b.result(b.register(s.ticket(ada, rp.RegistrationOptions{})))
			b.Faults = fault(testvectors.AuthData, "signCount", row.sent)
			receipt, err := b.signIn(ada.Name)
			if row.regressed && !reportOnly {
				assert.ErrorIs(t, err, reject.CounterRegressed, "%+v", row)
			} else {
				assert.Equal(t, row.regressed, b.result(receipt, err).CounterRegressed, "%+v", row)
			}
			assert.Equal(t, row.regressed, s.events[1].Kind == rp.EventCloneSuspected, "%+v", row)
			assert.Equal(t, max(row.stored, row.sent), s.passkeys(ada.ID)[0].SignCount, "%+v", row)
		}
	}
}

func TestOfTwoSignInsWithOneCountTheSecondToWriteLoses(t *testing.T) {
	s := newSite(t)
	b := s.enrol(ada)
	b.Faults = fault(testvectors.AuthData, "signCount", 1)
	slow, quick := b.get("", ""), b.get("", "")
	s.restart(func(c *rp.Config) {
		c.Veto = func(context.Context, rp.Result) error { // The slow one has read the record by now.
			s.restart(func(c *rp.Config) { c.Veto = nil })
			return quick.call()
		}
	})
	assert.Equal(t, reject.CounterRegressed, codeOf(slow.finish()))
	assert.Equal(t, rp.EventCloneSuspected, s.events[len(s.events)-2].Kind)
}

func TestAPasskeyMayBecomeSyncedUnlessKeysMustBeDeviceBound(t *testing.T) {
	s := newSite(t)
	b := s.enrol(ada)
	require.Equal(t, store.No, s.passkeys(ada.ID)[0].BackupEligible)
	b.Synced = true
	result := b.result(b.signIn(""))
	assert.True(t, result.BackupEligible && result.BackedUp)
	assert.Equal(t, store.Yes, s.passkeys(ada.ID)[0].BackupEligible)
	assert.Equal(t, store.Yes, s.passkeys(ada.ID)[0].BackedUp)

	s.restart(func(c *rp.Config) { c.Policy.DeviceBound = true })
	assert.Equal(t, reject.BackupStateInvalid, codeOf(b.signIn("")))
}

const appID = "https://example.org/u2f.json"

// importU2F returns a browser with a legacy key of ada's, whose record has the given AppID.
func importU2F(s *site, recorded string) *browser {
	b := s.browser()
	_, key, err := b.Register(appID, []byte("challenge"), nil)
	require.NoError(s.t, err)
	require.NoError(s.t, s.config.Credentials.Insert(ctx, store.Insertion{Record: store.Record{
		RPID: s.ID(), ID: key.ID, PublicKey: key.PublicKey, AppID: recorded,
		Owner: store.Account{ID: ada.ID, Name: ada.Name, NameKey: ada.Name},
	}}))
	b.Origin, b.Faults = origin, fault(testvectors.Response, "clientExtensionResults", testvectors.Raw(`{"appid":true}`))
	return b
}

func TestAnImportedKeySignsInWithItsAppID(t *testing.T) {
	s := newSite(t)
	b := importU2F(s, appID)
	assert.Equal(t, appID, s.requestOptions(ada.Name).Extensions["appid"])
	assert.True(t, b.result(b.signIn(ada.Name)).Extensions.AppID)
	assert.Equal(t, reject.RPIDMismatch, codeOf(b.signIn("")), "a discoverable sign-in does not ask for it")

	adding := s.browser().create(s.ticket(ada, rp.RegistrationOptions{}))
	assert.Equal(t, appID, optionsOf(t, adding.options).Extensions["appidExclude"])
}

func TestAnAppIDCountsOnlyWhenItWasAskedFor(t *testing.T) {
	s := newSite(t)
	b := importU2F(s, "")
	require.Equal(t, reject.RPIDMismatch, codeOf(b.signIn(ada.Name)))

	s.restart(func(c *rp.Config) { c.AppID = appID })
	assert.NoError(t, errOf(b.signIn(ada.Name)))
	assert.Equal(t, appID, s.requestOptions("nobody").Extensions["appid"], "a configured one does not set accounts apart")
}
