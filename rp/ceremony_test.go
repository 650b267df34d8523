package rp_test

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/store"
	"github.com/keystile/keystile/testvectors"
)

// eachCeremony runs a test for registration and for sign-in. begin answers a new ceremony of one browser.
func eachCeremony(t *testing.T, test func(t *testing.T, s *site, b *browser, begin func() attempt)) {
	for name, begin := range map[string]func(*browser) attempt{
		"registration": func(b *browser) attempt {
			b.Credentials = nil
			return b.create(b.site.ticket(ada, rp.RegistrationOptions{}))
		},
		"sign-in": func(b *browser) attempt { return b.get("", "") },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := newSite(t)
				b := s.enrol(ada)
				test(t, s, b, func() attempt { return begin(b) })
			})
		})
	}
}

func TestEveryAttemptSpendsTheChallenge(t *testing.T) {
	eachCeremony(t, func(t *testing.T, s *site, _ *browser, begin func() attempt) {
		for _, row := range []struct {
			want   reject.Code
			change func(*attempt)
		}{
			{"", func(*attempt) {}},
			{reject.ResponseMalformed, func(a *attempt) { a.credential = nil }},
			{reject.ResponseMalformed, func(a *attempt) { a.credential = []byte("{}") }},
			{reject.ChallengeMismatch, func(a *attempt) { a.credential = begin().credential }},
			{reject.BrowserMismatch, func(a *attempt) { a.browser = s.browser() }},
			{reject.BrowserMismatch, func(a *attempt) { a.browser = &browser{site: s} }},
		} {
			genuine := begin()
			first := genuine
			row.change(&first)
			assert.Equal(t, row.want, codeOf(first.finish()))
			assert.Equal(t, reject.CeremonyInvalid, codeOf(genuine.finish()), "after %q", row.want)
		}
	})
}

func TestOfRacingUsesOfAChallengeOneWins(t *testing.T) {
	eachCeremony(t, func(t *testing.T, _ *site, _ *browser, begin func() attempt) {
		assert.Equal(t, map[reject.Code]int{"": 1, reject.CeremonyInvalid: 15}, race(slices.Repeat([]func() error{begin().call}, 16)...))
	})
}

func TestAHandleIsForOnePurpose(t *testing.T) {
	s := newSite(t)
	b := s.enrol(ada)
	signIn, registration := b.get("", ""), b.create(s.ticket(bob, rp.RegistrationOptions{}))
	assert.Equal(t, reject.PurposeMismatch, codeOf(s.FinishRegistration(ctx, b.Client, signIn.handle, registration.credential)))
	assert.Equal(t, reject.PurposeMismatch, codeOf(s.FinishAuthentication(ctx, b.Client, registration.handle, signIn.credential)))
	assert.Equal(t, reject.CeremonyInvalid, codeOf(signIn.finish()))
}

func TestNoSecretPassesForAnotherKind(t *testing.T) {
	s := newSite(t)
	b := s.enrol(ada)
	ticket := s.signInTicket(rp.AuthenticationOptions{Username: ada.Name})
	a := b.get(ticket, "")
	assert.Equal(t, reject.TokenInvalid, codeOf(s.Result(ctx, b.Client, ticket)))
	assert.Equal(t, reject.TokenInvalid, codeOf(s.Result(ctx, b.Client, a.handle)))
	assert.Equal(t, reject.TicketInvalid, codeOf(s.BeginAuthentication(ctx, b.Client, a.handle, "")))
	assert.Equal(t, reject.CeremonyInvalid, codeOf(s.FinishAuthentication(ctx, b.Client, ticket, a.credential)))
	assert.NoError(t, a.call())
}

func TestAChallengeExpiresWhenItsOptionsSay(t *testing.T) {
	eachCeremony(t, func(t *testing.T, s *site, _ *browser, begin func() attempt) {
		for configured, want := range map[time.Duration]time.Duration{0: time.Minute,
			30 * time.Second: 30 * time.Second, 600 * time.Second: 600 * time.Second} {
			s.restart(func(c *rp.Config) { c.ChallengeTTL, c.TicketTTL = configured, time.Hour })
			timely, late := begin(), begin()
			require.EqualValues(t, want.Milliseconds(), optionsOf(t, timely.options).Timeout)
			require.Len(t, optionsOf(t, timely.options).Challenge, 32)
			time.Sleep(want - time.Millisecond)
			assert.NoError(t, timely.call())
			time.Sleep(time.Millisecond)
			assert.Equal(t, reject.CeremonyInvalid, codeOf(late.finish()))
		}
	})
}

func TestSeveralTabsWorkAtOnceAndAcrossARestart(t *testing.T) {
	eachCeremony(t, func(t *testing.T, s *site, b *browser, begin func() attempt) {
		first, second := begin(), begin()
		s.restart(func(c *rp.Config) { c.ChallengeTTL = 30 * time.Second })
		assert.Equal(t, ada, b.result(first.finish()).User)
		assert.Equal(t, ada, b.result(second.finish()).User)
	})
}

func TestFramesNeedAListedTopOrigin(t *testing.T) {
	eachCeremony(t, func(t *testing.T, s *site, b *browser, begin func() attempt) {
		b.Faults = fault(testvectors.ClientData, "crossOrigin", true)
		assert.Equal(t, reject.CrossOrigin, codeOf(begin().finish()))
		b.Faults = append(b.Faults, testvectors.Set(testvectors.ClientData, "topOrigin", "https://example.net"))
		s.restart(func(c *rp.Config) { c.TopOrigins = []string{"https://example.com"} })
		assert.Equal(t, reject.CrossOrigin, codeOf(begin().finish()))
		s.restart(func(c *rp.Config) { c.TopOrigins = []string{"https://example.net"} })
		assert.NoError(t, begin().call())
	})
}

func TestTheVetoComesAfterVerificationAndBeforeAnyChange(t *testing.T) {
	eachCeremony(t, func(t *testing.T, s *site, b *browser, begin func() attempt) {
		var asked []rp.User
		suspended := errors.New("suspended")
		s.restart(func(c *rp.Config) {
			c.Veto = func(_ context.Context, r rp.Result) error {
				asked = append(asked, r.User)
				return suspended
			}
		})
		before := s.passkeys(ada.ID)
		b.Origin = "https://example.net"
		require.Equal(t, reject.OriginMismatch, codeOf(begin().finish()))
		require.Empty(t, asked)

		b.Origin = ""
		receipt, err := begin().finish()
		assert.Equal(t, reject.Vetoed, reject.CodeOf(err))
		assert.ErrorIs(t, err, suspended)
		assert.Zero(t, receipt)
		assert.Equal(t, []rp.User{ada}, asked)
		assert.Equal(t, before, s.passkeys(ada.ID))
	})
}

func TestOnePartysSecretsAreUselessAtAnother(t *testing.T) {
	s := newSite(t)
	other := newSite(t, func(c *rp.Config) {
		c.Origins, c.Credentials, c.State = []string{"https://www.example.org"}, s.config.Credentials, s.config.State
	})
	b, ticket := s.browser(), s.ticket(ada, rp.RegistrationOptions{})
	assert.Equal(t, reject.TicketInvalid, codeOf(other.BeginRegistration(ctx, b.Client, ticket)))
	a := b.create(ticket)
	assert.Equal(t, reject.CeremonyInvalid, codeOf(other.FinishRegistration(ctx, b.Client, a.handle, a.credential)))
	receipt, err := a.finish()
	assert.Equal(t, reject.TokenInvalid, codeOf(other.Result(ctx, b.Client, receipt.Token)))
	assert.Equal(t, "example.org", b.result(receipt, err).RPID)
	for _, secret := range []string{ticket, a.handle, receipt.Token} {
		assert.True(t, s.Issued(secret))
		assert.False(t, other.Issued(secret))
	}

	assert.Empty(t, other.passkeys(ada.ID))
	b.site = other
	assert.Equal(t, reject.CredentialUnknown, codeOf(b.signIn("")))
}

func TestAFloodOfAbandonedSignInsShutsNobodyOut(t *testing.T) {
	s := newSite(t, func(c *rp.Config) { c.State = store.NewMemoryState(store.MemoryConfig{MaxBytes: 256 << 10}) })
	b := s.enrol(ada)
	oldest := b.get("", "")
	stepUp := b.get(s.stepUpTicket(ada.ID), "")
	adding := s.browser().create(s.ticket(ada, rp.RegistrationOptions{}))
	for range 3000 {
		require.NoError(t, errOf(s.BeginAuthentication(ctx, b.Client, "", "")))
	}
	require.Equal(t, reject.CeremonyInvalid, codeOf(oldest.finish()), "the store was full")
	assert.NoError(t, stepUp.call())
	assert.NoError(t, adding.call())
	b.result(b.signIn(""))
}
