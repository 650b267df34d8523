package rp_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/store"
)

func TestNamesThatLookTheSameAreOneName(t *testing.T) {
	s := newSite(t)
	b := s.enrol(rp.User{ID: "1", Name: "admin"})
	s.enrol(bob)
	for _, name := range []string{"ad\u200bmin", "ａｄｍｉｎ", "\u202aadmin\u00a0"} {
		assert.Equal(t, reject.NameTaken, codeOf(s.RegistrationTicket(ctx, rp.User{Name: name}, rp.RegistrationOptions{})))
		assert.ErrorIs(t, s.RenameUser(ctx, rp.User{ID: bob.ID, Name: name}), reject.NameTaken)
		assert.Equal(t, "1", b.result(b.signIn(name)).User.ID)
	}
	assert.ErrorContains(t, errOf(s.RegistrationTicket(ctx, rp.User{Name: "\u200b"}, rp.RegistrationOptions{})), "shows nothing")
	assert.ErrorContains(t, s.RenameUser(ctx, rp.User{ID: bob.ID, Name: "\u202enimda"}), "direction")
	assert.ErrorContains(t, s.RenameUser(ctx, rp.User{ID: bob.ID, Name: "\u200b"}), "shows nothing")
}

// withEarlierKey makes an account whose ID is its name, and whose key tells look-alike names apart.
func (s *site) withEarlierKey(name string) *browser {
	return s.imported(name, func(r *store.Record) {
		r.Owner = store.Account{ID: name, Name: name, NameKey: strings.ToLower(name)}
	})
}

func TestAccountsWithEarlierKeysKeepTheirOwnNames(t *testing.T) {
	noAccents := func(name string) string { return strings.ReplaceAll(rp.NameKey(name), "ë", "e") }
	for _, rule := range []func(string) string{nil, noAccents} {
		s := newSite(t, func(c *rp.Config) { c.NameKey = rule })
		browsers := map[string]*browser{}
		for _, name := range []string{"Admin", "ad\u200bmin", "ａｄｍｉｎ", "\u200b", "zoë", "zoe", "ｌｏｎｅ"} {
			browsers[name] = s.withEarlierKey(name)
		}
		for name, b := range browsers {
			owner := rp.User{ID: name, Name: name, DisplayName: "New"}
			assert.Equal(t, reject.NameTaken, codeOf(s.RegistrationTicket(ctx, rp.User{ID: "9", Name: name}, rp.RegistrationOptions{})))
			assert.ErrorIs(t, s.RenameUser(ctx, rp.User{ID: "9", Name: name}), reject.NameTaken)
			assert.Equal(t, name, b.result(b.signIn(name)).User.ID)
			require.NoError(t, s.RenameUser(ctx, owner))
			s.enrol(owner)
			assert.Equal(t, owner, b.result(b.signIn(name)).User)
		}
		lone := browsers["ｌｏｎｅ"]
		assert.Empty(t, codeOf(lone.signIn("lone")), "RenameUser has given it today's key")
	}
}

func TestAStricterRuleIsNotLoosenedByEarlierKeys(t *testing.T) {
	s := newSite(t, func(c *rp.Config) { c.NameKey = strings.TrimSpace })
	lower := s.enrol(rp.User{ID: "1", Name: "ada"})
	assert.Equal(t, reject.SignatureInvalid, codeOf(lower.signIn("ADA")))
	upper := s.enrol(rp.User{ID: "2", Name: "ADA"})
	assert.Equal(t, "2", upper.result(upper.signIn("ADA")).User.ID)
}

func TestThePromptHasTheNamesThatWillBeStored(t *testing.T) {
	s := newSite(t)
	s.enrol(ada)
	a := s.browser().create(s.ticket(rp.User{ID: ada.ID, Name: "new@example.org", DisplayName: "New"}, rp.RegistrationOptions{}))
	var prompt struct {
		User struct{ Name, DisplayName string }
	}
	require.NoError(t, json.Unmarshal(a.options, &prompt))
	assert.Equal(t, ada, rp.User{ID: ada.ID, Name: prompt.User.Name, DisplayName: prompt.User.DisplayName})
	assert.Equal(t, ada, a.browser.result(a.finish()).User)
}

func TestEveryPasskeyHasANameToShow(t *testing.T) {
	over := func(transports ...string) rp.Passkey { return rp.Passkey{Transports: transports} }
	for want, passkeys := range map[string][]rp.Passkey{
		"Laptop":                       {{Label: "Laptop", Provider: "Bitwarden"}},
		"Bitwarden":                    {{Provider: "Bitwarden", BackupEligible: store.Yes}},
		"Synced passkey":               {{BackupEligible: store.Yes, Transports: []string{"internal", "hybrid"}}},
		"Passkey on a phone or tablet": {over("hybrid", "ble"), over("cable", "internal")},
		"Passkey on one device":        {over("internal"), over("hybrid", "internal")},
		"Security key":                 {over("usb"), over("nfc"), over("ble"), over("smart-card")},
		"Passkey":                      {over(), over("pigeon")},
	} {
		for _, k := range passkeys {
			assert.Equal(t, want, k.Name())
		}
	}
	assert.Equal(t, "-_8", rp.Passkey{ID: []byte{0xfb, 0xff}}.TextID())
	for flag, want := range map[store.Flag]bool{store.Yes: true, store.Unknown: true, store.No: false} {
		assert.Equal(t, want, rp.Passkey{UserVerified: flag}.CanStepUp())
	}
}

func TestANodeWithAnEarlierRuleCannotGiveANameAway(t *testing.T) {
	s := newSite(t)
	const name = "Yamada\u3000Taro"
	owner := s.enrol(rp.User{ID: "1", Name: name})
	s.withEarlierKey(name)
	assert.Equal(t, "1", owner.result(owner.signIn(strings.ToUpper(name))).User.ID)
}
