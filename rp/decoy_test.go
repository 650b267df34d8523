package rp_test

import (
	"context"
	"crypto/sha256"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/store"
	"github.com/keystile/keystile/testvectors"
)

func TestDecoysAreStableAndKeyed(t *testing.T) {
	s := newSite(t)
	decoys := s.requestOptions("nobody").AllowCredentials
	s.restart()
	assert.Equal(t, decoys, s.requestOptions(" NoBody ").AllowCredentials)

	otherRPID := newSite(t, func(c *rp.Config) { c.Origins, c.Credentials = []string{"https://example.net"}, s.config.Credentials })
	for differs, o := range map[string]options{
		"name": s.requestOptions("somebody"), "store": newSite(t).requestOptions("nobody"), "RP ID": otherRPID.requestOptions("nobody"),
	} {
		assert.NotEqual(t, decoys[0].ID, o.AllowCredentials[0].ID, differs)
	}
}

func TestDecoysVaryAsRealPasskeysDo(t *testing.T) {
	s := newSite(t)
	counts, sizes, ids := map[int]bool{}, map[int]bool{}, map[string]bool{}
	for i := range 400 {
		list := s.requestOptions(fmt.Sprint("name", i)).AllowCredentials
		counts[len(list)] = true
		for _, d := range list {
			require.NotEmpty(t, d.Transports)
			require.False(t, ids[string(d.ID[:8])], "no two have a part in common")
			sizes[len(d.ID)], ids[string(d.ID[:8])] = true, true
		}
	}
	assert.Equal(t, map[int]bool{1: true, 2: true, 3: true}, counts)
	assert.Equal(t, map[int]bool{16: true, 20: true, 32: true, 48: true, 64: true}, sizes)
}

func TestAStrangerGetsTheSameErrorForKnownAndUnknownNames(t *testing.T) {
	s := newSite(t)
	s.enrol(ada)
	rsa := s.browser()
	rsa.Algorithm = cose.RS256
	rsa.result(rsa.register(s.ticket(rp.User{ID: "3", Name: "rsa"}, rp.RegistrationOptions{})))
	stranger := s.enrol(bob)
	own := stranger.newest().ID

	for _, row := range []struct {
		faults []testvectors.Fault
		want   reject.Code
	}{
		{nil, reject.SignatureInvalid},
		{fault(testvectors.InnerResponse, "signature", []byte("not DER")), reject.SignatureInvalid},
		{fault(testvectors.InnerResponse, "userHandle", []byte(ada.ID)), reject.SignatureInvalid},
		{fault(testvectors.InnerResponse, "userHandle", []byte{}), reject.SignatureInvalid},
		{append(fault(testvectors.InnerResponse, "userHandle", []byte(ada.ID)),
			testvectors.Set(testvectors.AuthData, "flags", 0)), reject.UserNotPresent},
		{fault(testvectors.AuthData, "signCount", 0), reject.SignatureInvalid},
		{fault(testvectors.AuthData, "flags", 0x11), reject.BackupStateInvalid},
		{fault(testvectors.AuthData, "flags", 0x81), reject.AuthDataMalformed},
		{fault(testvectors.AuthData, "rpIdHash", make([]byte, 32)), reject.RPIDMismatch},
		{fault(testvectors.ClientData, "origin", "https://example.net"), reject.OriginMismatch},
		{fault(testvectors.ClientData, "challenge", "AAAA"), reject.ChallengeMismatch},
		{fault(testvectors.ClientData, "type", "webauthn.create"), reject.TypeMismatch},
		{fault(testvectors.ClientData, "crossOrigin", true), reject.CrossOrigin},
		{fault(testvectors.ClientData, "crossOrigin", 1), reject.ClientDataMalformed},
	} {
		stranger.Faults = row.faults
		var errs []error
		for _, name := range []string{ada.Name, "rsa", "nobody"} {
			listed := s.requestOptions(name).AllowCredentials[0].ID
			for _, try := range []struct {
				name string
				id   []byte
			}{{name, listed}, {"", listed}, {name, own}, {name, []byte("made up")}} {
				stranger.newest().ID = try.id
				errs = append(errs, errOf(stranger.signIn(try.name)))
			}
		}
		for i, err := range errs {
			require.Equal(t, row.want, reject.CodeOf(err), "try %d", i)
			if row.want != reject.ChallengeMismatch { // That message may name each ceremony's own challenge.
				require.Equal(t, errs[0], err, "try %d", i)
			}
		}
	}
}

func TestADecoyIDCannotBeRegisteredAnyMoreThanARealOne(t *testing.T) {
	s := newSite(t)
	s.enrol(ada)
	for _, name := range []string{ada.Name, "nobody"} {
		b := s.browser()
		b.Faults = fault(testvectors.AuthData, "credentialId", []byte(s.requestOptions(name).AllowCredentials[0].ID))
		assert.Equal(t, reject.CredentialExists, codeOf(b.register(s.ticket(bob, rp.RegistrationOptions{}))), name)
	}
}

func TestTheEventHasTheCauseThatTheClientIsNotTold(t *testing.T) {
	s := newSite(t)
	s.enrol(ada)
	b := s.enrol(bob)
	for name, cause := range map[string]string{"nobody": "no account has the name", ada.Name: "not in the named user's allow list"} {
		require.NotErrorIs(t, errOf(b.signIn(name)), reject.CredentialMismatch)
		assert.ErrorIs(t, s.lastEvent().Err, reject.CredentialMismatch)
		assert.ErrorContains(t, s.lastEvent().Err, cause)
	}
	b.newest().ID = s.requestOptions("nobody").AllowCredentials[0].ID
	require.Error(t, errOf(b.signIn("")))
	assert.Contains(t, s.log.String(), "the credential is a decoy")
}

type fixedSecret struct{ store.Credentials }

func (fixedSecret) Secret(context.Context) ([]byte, error) { return make([]byte, 32), nil }

// Decoys that changed with an upgrade would give themselves away, and nodes route secrets by their tag.
func TestDecoysAndTagsAreThoseOfTheFirstRelease(t *testing.T) {
	s := newSite(t, func(c *rp.Config) { c.Credentials = fixedSecret{c.Credentials} })
	all := sha256.New()
	for i := range 100 {
		fmt.Fprint(all, s.requestOptions(fmt.Sprint("name", i)).AllowCredentials)
	}
	assert.Equal(t, "dfd2bf7422f9aab0", fmt.Sprintf("%x", all.Sum(nil)[:8]))
	assert.True(t, s.Issued("v6vDdDKV"))
}
