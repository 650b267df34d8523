package rp_test

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/extension"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/store"
)

// spellings returns the inputs both typed and as members of Other, which reach the browser alike.
func spellings(t *testing.T, inputs string) []extension.Inputs {
	var typed, untyped extension.Inputs
	require.NoError(t, json.Unmarshal([]byte(inputs), &typed))
	require.NoError(t, json.Unmarshal([]byte(inputs), &untyped.Other))
	return []extension.Inputs{typed, untyped}
}

func assertRefusal(t *testing.T, want string, err error, inputs string) {
	t.Helper()
	if want == "" {
		assert.NoError(t, err, inputs)
		return
	}
	assert.ErrorIs(t, err, reject.ArgumentInvalid, inputs)
	assert.ErrorContains(t, err, want, inputs)
}

func zeros(size int) string { return `"` + encode(make([]byte, size)) + `"` }

func TestARegistrationTicketRefusesWhatABrowserWould(t *testing.T) {
	s := newSite(t, func(c *rp.Config) { c.RelatedOrigins = []string{"https://www.example.co.uk"} })
	const strictest = `{"credentialProtectionPolicy": "userVerificationRequired"}`
	const laxest = `{"credentialProtectionPolicy": "userVerificationOptional"}`
	for _, row := range []struct {
		inputs, refusal string
		options         rp.RegistrationOptions
	}{
		{inputs: `{"appid": "https://example.org"}`, refusal: "appid is for sign-in"},
		{inputs: `{"appidExclude": "https://u2f.example.org/id.json"}`},
		{inputs: `{"appidExclude": "https://example.co.uk"}`},
		{inputs: `{"appidExclude": "https://other.co.uk"}`, refusal: "appidExclude"},
		{inputs: `{"appidExclude": "http://example.org"}`, refusal: "appidExclude"},
		{inputs: `{"appidExclude": "%"}`, refusal: "appidExclude"},
		{inputs: `{"prf": {"evalByCredential": {}}}`, refusal: "evalByCredential"},
		{inputs: `{"prf": {"eval": {"first": ` + zeros(256) + `}}, "largeBlob": {"support": "required"}, "credProps": true}`},
		{inputs: `{"prf": {"eval": {"first": ` + zeros(257) + `}}}`, refusal: "256 bytes"},
		{inputs: `{"prf": {"eval": {"first": "", "second": ` + zeros(257) + `}}}`, refusal: "256 bytes"},
		{inputs: `{"largeBlob": {"read": true}}`, refusal: "largeBlob.read"},
		{inputs: `{"largeBlob": {"write": ""}}`, refusal: "largeBlob.write"},
		{inputs: `{"enforceCredentialProtectionPolicy": true}`, refusal: "enforceCredentialProtectionPolicy"},
		{strictest, "userVerificationRequired", rp.RegistrationOptions{}},
		{strictest, "", rp.RegistrationOptions{UserVerification: rp.Required}},
		{strictest, "conditional", rp.RegistrationOptions{UserVerification: rp.Required, Conditional: true}},
		{inputs: laxest[:len(laxest)-1] + `, "enforceCredentialProtectionPolicy": true}`, refusal: "cannot be enforced"},
		{strictest[:len(strictest)-1] + `, "enforceCredentialProtectionPolicy": true}`, "",
			rp.RegistrationOptions{UserVerification: rp.Required}},
		{`{"largeBlob": {"support": "required"}}`, "residentKey", rp.RegistrationOptions{ResidentKey: rp.Discouraged}},
		{`{"largeBlob": {"support": "preferred"}}`, "", rp.RegistrationOptions{ResidentKey: rp.Discouraged}},
		{laxest, "", rp.RegistrationOptions{}},
		{laxest, "residentKey", rp.RegistrationOptions{ResidentKey: rp.Discouraged}},
	} {
		for _, row.options.Extensions = range spellings(t, row.inputs) {
			assertRefusal(t, row.refusal, errOf(s.RegistrationTicket(ctx, ada, row.options)), row.inputs)
		}
	}
	mistyped := extension.Inputs{Other: map[string]json.RawMessage{"prf": json.RawMessage("1")}}
	assertRefusal(t, "prf", errOf(s.RegistrationTicket(ctx, ada, rp.RegistrationOptions{Extensions: mistyped})), "")
}

func TestASignInTicketRefusesWhatABrowserWould(t *testing.T) {
	s := newSite(t)
	only := encode(s.enrol(ada).newest().ID)
	s.enrol(bob)
	s.enrol(bob)
	byCredential := func(id, input string) string {
		return fmt.Sprintf(`{"prf": {"evalByCredential": {%q: {"first": %s}}}}`, id, input)
	}
	for _, row := range []struct {
		user            rp.User
		inputs, refusal string
	}{
		{ada, `{"credProps": true}`, "credProps"},
		{ada, `{"appid": "https://example.org/u2f"}`, ""},
		{ada, `{"appid": "https://example.com/u2f"}`, "appid"},
		{ada, `{"largeBlob": {"support": "preferred"}}`, "largeBlob.support"},
		{ada, `{"largeBlob": {"read": true, "write": "AA"}}`, "not both"},
		{ada, `{"largeBlob": {"write": ` + zeros(2048) + `}}`, ""},
		{ada, `{"largeBlob": {"write": ` + zeros(2049) + `}}`, "2048 bytes"},
		{bob, `{"largeBlob": {"write": "AA"}}`, "exactly one"},
		{rp.User{}, `{"largeBlob": {"write": "AA"}}`, "exactly one"},
		{ada, `{"largeBlob": {"read": true}, "prf": {"evalByCredential": {}}}`, ""},
		{rp.User{}, `{"prf": {"evalByCredential": {}}}`, "evalByCredential"},
		{ada, byCredential(only, zeros(32)), ""},
		{ada, byCredential(only, zeros(257)), "256 bytes"},
		{ada, byCredential(only+"=", zeros(32)), "evalByCredential"},
		{bob, byCredential(only, zeros(32)), "evalByCredential"},
		{rp.User{}, byCredential(only, zeros(32)), "evalByCredential"},
	} {
		for _, inputs := range spellings(t, row.inputs) {
			_, err := s.AuthenticationTicket(ctx, rp.AuthenticationOptions{Username: row.user.Name, Extensions: inputs})
			assertRefusal(t, row.refusal, err, row.inputs)
			if row.user.ID != "" {
				_, err = s.StepUpTicket(ctx, row.user.ID, rp.AuthenticationOptions{Extensions: inputs})
				assertRefusal(t, row.refusal, err, row.inputs)
			}
		}
	}

	write := spellings(t, `{"largeBlob": {"write": "AA"}}`)[0]
	ticket := s.signInTicket(rp.AuthenticationOptions{Username: ada.Name, Extensions: write})
	s.enrol(ada)
	assertRefusal(t, "exactly one", errOf(s.BeginAuthentication(ctx, s.browser().Client, ticket, "")), "a second passkey since")
}

func TestAnAppIDThatABrowserWouldRefuseIsNeverSent(t *testing.T) {
	s := newSite(t)
	s.imported(ada.ID, func(r *store.Record) { r.AppID = "https://example.com/u2f" })
	assert.Empty(t, s.requestOptions(ada.Name).Extensions)
	s.config.AppID = "example.org"
	assert.ErrorContains(t, errOf(rp.New(s.config)), "the AppID")
}

func TestAnAppIDGoesOnlyToPagesOnItsOwnSite(t *testing.T) {
	const appID = "https://u2f.example.org/id.json"
	s := newSite(t, func(c *rp.Config) { c.AppID, c.RelatedOrigins = appID, []string{"https://example.net"} })
	s.enrol(ada)
	for origin, want := range map[string]string{
		"": appID, "https://example.org": appID, "https://www.example.org:8443": appID,
		"https://example.net": "", "https://notexample.org": "", "moz-extension://a": "",
	} {
		client := rp.Client{Binding: rp.NewBinding(), PageOrigin: origin}
		creation, err := s.BeginRegistration(ctx, client, s.ticket(ada, rp.RegistrationOptions{}))
		require.NoError(t, err)
		request, err := s.BeginAuthentication(ctx, client, "", ada.Name)
		require.NoError(t, err)
		var created, requested struct{ Extensions extension.Inputs }
		require.NoError(t, json.Unmarshal(creation.PublicKey, &created))
		require.NoError(t, json.Unmarshal(request.PublicKey, &requested))
		assert.Equal(t, want, created.Extensions.AppIDExclude, origin)
		assert.Equal(t, want, requested.Extensions.AppID, origin)
	}
}

func TestAnAccountWithMoreThan64PasskeysStillWorks(t *testing.T) {
	for _, discoverable := range []store.Flag{store.Yes, store.Unknown} {
		s := newSite(t, func(c *rp.Config) { c.MaxPasskeys = 100 })
		var browsers []*browser
		for i := range 65 {
			browsers = append(browsers, s.imported(ada.ID, func(r *store.Record) {
				r.Discoverable, r.CreatedAt = discoverable, time.Unix(int64(i), 0)
			}))
			if i == 63 {
				require.Len(t, s.requestOptions(ada.Name).AllowCredentials, 64)
			}
		}
		oldest, stranger := browsers[0], s.enrol(bob)
		assert.Equal(t, ada.ID, oldest.result(oldest.signIn(ada.Name)).User.ID)
		assert.Equal(t, ada.ID, oldest.result(oldest.get(s.stepUpTicket(ada.ID), "").finish()).User.ID)
		assert.Equal(t, reject.SignatureInvalid, codeOf(stranger.signIn(ada.Name)))

		allowed := s.requestOptions(ada.Name).AllowCredentials
		adding := s.browser().create(s.ticket(ada, rp.RegistrationOptions{}))
		excluded := optionsOf(t, adding.options).ExcludeCredentials
		require.Len(t, excluded, 64)
		assert.EqualValues(t, oldest.newest().ID, excluded[0].ID, "the last used")
		assert.EqualValues(t, browsers[2].newest().ID, excluded[63].ID, "the oldest that fits")
		if discoverable == store.Yes {
			assert.Empty(t, allowed, "the browser finds any of them")
		} else {
			assert.Equal(t, excluded, allowed)
		}
		assert.NoError(t, adding.call())
	}
}
