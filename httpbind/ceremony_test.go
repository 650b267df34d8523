package httpbind_test

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/httpbind"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/store"
	"github.com/keystile/keystile/testvectors"
)

func TestRegistrationAndSignInEndAtOneCallback(t *testing.T) {
	s := newSite(t, rp.Config{}, httpbind.Config{RedirectURL: "/callback"})
	b := s.browser()
	registered := b.register(b.ticket(rp.RegistrationOptions{}))
	signedIn := b.signIn(`{"ticket": null, "username": "ADA@example.org", "x": [1]}`)
	assert.JSONEq(t, fmt.Sprintf(`{"success": true, "action": "registration", "token": %q, "redirectUrl": "/callback?passkey_token=%[1]s"}`,
		registered.Token), registered.Body.String())
	for action, a := range map[rp.Action]answer{rp.Registration: registered, rp.Authentication: signedIn} {
		assert.EqualValues(t, action, a.Action)
		assert.Equal(t, "no-store", a.Header().Get("Cache-Control"))
		assert.Equal(t, "nosniff", a.Header().Get("X-Content-Type-Options"))
		assert.Equal(t, reject.TokenInvalid, codeOf(s.Result(s.browser().visit(), a.Token)), "without the cookie")
		assert.Equal(t, reject.TokenInvalid, codeOf(s.Result(s.enrol().visit(), a.Token)), "with another cookie")
		result, err := s.Result(b.visit(), a.Token)
		require.NoError(t, err)
		assert.Equal(t, action, result.Action)
		assert.Equal(t, ada, result.User)
	}
}

func TestWithoutARedirectThePageGetsTheToken(t *testing.T) {
	s := plainSite(t)
	b := s.browser()
	registered, signedIn := b.register(b.ticket(rp.RegistrationOptions{})), b.signIn("{}")
	assert.NotContains(t, signedIn.Body.String(), "redirectUrl")
	assert.Equal(t, reject.PurposeMismatch, codeOf(s.SignedIn(b.visit(), registered.Token)))
	assert.Equal(t, ada, must(s.SignedIn(b.visit(), signedIn.Token)).User)
}

func TestTheBrowserCannotNameTheAccountOrLowerARequirement(t *testing.T) {
	s := plainSite(t)
	b := s.browser()
	b.post("register/options", `{"username": "bob"}`).refused(t, http.StatusBadRequest, reject.TicketRequired)

	ticket := b.ticket(rp.RegistrationOptions{UserVerification: rp.Required})
	body := `{"ticket":"` + ticket + `", "username": "bob", "name": "bob", "id": "2",
		"userVerification": "discouraged", "conditional": true}`
	b.NoUserVerification = true
	b.post("register/finish", b.prompt("register", body)).refused(t, http.StatusBadRequest, reject.UserNotVerified)

	b.NoUserVerification = false
	result, err := s.Result(b.visit(), b.post("register/finish", b.prompt("register", body)).Token)
	require.NoError(t, err)
	assert.Equal(t, ada, result.User)
}

func TestTicketsEndWithTheSessionThatAskedForThem(t *testing.T) {
	s := newSite(t, rp.Config{}, httpbind.Config{Session: func(r *http.Request) string { return r.Header.Get("Session") }})
	b := s.enrol()
	b.header.Set("Session", "ada's")
	page, err := s.StepUp(b.visit(), ada.ID, rp.AuthenticationOptions{})
	require.NoError(t, err)
	stepUp := b.prompt("authenticate", withTicket(page.Ticket))
	owned := b.Credentials
	b.Credentials = nil
	registration := b.prompt("register", withTicket(b.ticket(rp.RegistrationOptions{})))

	b.header.Set("Session", "bob's")
	b.post("register/finish", registration).refused(t, http.StatusForbidden, reject.SessionChanged)
	b.post("authenticate/finish", stepUp).refused(t, http.StatusForbidden, reject.SessionChanged)

	b.Credentials = owned
	b.header.Set("Session", "ada's")
	assert.Equal(t, reject.PurposeMismatch, codeOf(s.SteppedUp(b.visit(), b.signIn("{}").Token, ada.ID)))
	assert.Empty(t, codeOf(s.SteppedUp(b.visit(), b.signIn(withTicket(page.Ticket)).Token, ada.ID)))
}

func TestAMalformedFinishSpendsItsCeremony(t *testing.T) {
	b := plainSite(t).enrol()
	for _, row := range []struct {
		format string // Of the ceremony's member.
		want   reject.Code
	}{
		{`{%s}`, reject.ResponseMalformed},
		{`{%s, "credential": null}`, reject.ResponseMalformed},
		{`{%s, "credential": "text"}`, reject.ResponseMalformed},
		{`{%s, "credential": {"id": `, reject.RequestMalformed},
		{`{"credential": {"id": "", "id": ""}, %s}`, reject.RequestMalformed},
		{`{"credential": ` + strings.Repeat("[", 17) + strings.Repeat("]", 17) + `, %s}`, reject.TooLarge},
	} {
		genuine := b.prompt("authenticate", "{}")
		member := genuine[strings.LastIndex(genuine, `"ceremony"`) : len(genuine)-1]
		assert.Equal(t, row.want, b.post("authenticate/finish", fmt.Sprintf(row.format, member)).Reason, row.format)
		b.post("authenticate/finish", genuine).refused(t, http.StatusBadRequest, reject.CeremonyInvalid)
	}
	genuine := b.prompt("authenticate", "{}")
	b.post("authenticate/finish", genuine+"{}").refused(t, http.StatusBadRequest, reject.RequestMalformed)
	assert.Equal(t, uint32(0), must(b.site.party.Passkeys(t.Context(), ada.ID))[0].SignCount, "and its credential is not used")
}

func TestKnownAndUnknownNamesGetTheSameBytes(t *testing.T) {
	s := plainSite(t)
	s.enrol()
	stranger := s.browser()
	for _, faults := range [][]testvectors.Fault{
		nil,
		{testvectors.Set(testvectors.ClientData, "challenge", "AAAA")},
		{testvectors.Set(testvectors.ClientData, "origin", "https://example.net")},
		{testvectors.Set(testvectors.InnerResponse, "userHandle", []byte(ada.ID))},
	} {
		stranger.Faults = faults
		var answers []string
		for _, name := range []string{ada.Name, "nobody"} {
			body := `{"username":"` + name + `"}`
			key := &testvectors.Credential{RPID: "example.org", Key: must(testvectors.NewKey(cose.ES256, "stranger"))}
			_, listed, _ := strings.Cut(string(stranger.post("authenticate/options", body).PublicKey), `"id":"`)
			key.ID = must(base64.RawURLEncoding.DecodeString(listed[:strings.IndexByte(listed, '"')]))
			stranger.Credentials = []*testvectors.Credential{key}
			for _, a := range []answer{stranger.signIn(body), stranger.signIn("{}")} {
				require.Equal(t, http.StatusBadRequest, a.Code)
				answers = append(answers, a.Body.String())
			}
		}
		assert.Equal(t, []string{answers[0], answers[0], answers[0], answers[0]}, answers)
	}
}

// unlistable is a store that can find a passkey, and not list an account's.
type unlistable struct{ store.Credentials }

func (unlistable) List(context.Context, store.Query) ([]store.Record, error) {
	return nil, errors.New("dial db.internal")
}

func TestAStoreFaultIs503AndItsDetailIsForTheLog(t *testing.T) {
	credentials := store.NewMemoryCredentials()
	b := newSite(t, rp.Config{Credentials: credentials}, httpbind.Config{}).enrol()
	b.site = newSite(t, rp.Config{Credentials: unlistable{credentials}}, httpbind.Config{SignalAll: true})

	a := b.post("authenticate/options", `{"username": "ada@example.org"}`)
	a.refused(t, http.StatusServiceUnavailable, reject.StoreUnavailable)
	assert.NotContains(t, a.Message, "db.internal")
	assert.Contains(t, b.site.log.String(), "db.internal")
	assert.Equal(t, reject.StoreUnavailable, codeOf(b.site.Signals(b.visit(), ada.ID)))
	assert.Equal(t, reject.StoreUnavailable, codeOf(b.site.Register(b.visit(), ada, rp.RegistrationOptions{})))

	a = b.signIn("{}")
	assert.True(t, a.Success)
	assert.Empty(t, a.Signal, "an empty list would hide the user's passkeys")
}

func TestSecretsLeadToTheirPartyOnASharedOrigin(t *testing.T) {
	const shared, own = "https://app.example.org", "https://a.app.example.org"
	second := newParty(t, rp.Config{Origins: []string{shared, own}})
	s := newSite(t, rp.Config{Origins: []string{origin, shared}}, httpbind.Config{OtherParties: []*rp.Party{second}})
	b := s.browser()
	b.Origin = shared
	ticket := must(second.RegistrationTicket(t.Context(), ada, rp.RegistrationOptions{}))
	b.post("register/options", withTicket(ticket)).refused(t, http.StatusForbidden, reject.OriginNotAllowed)
	b.post("authenticate/options", `{"rpId": "app.example.org"}`).refused(t, http.StatusBadRequest, reject.ArgumentInvalid)

	b.header.Del("Origin")
	require.True(t, b.register(ticket).Success)
	token := b.signIn(`{"rpId": "app.example.org"}`).Token
	assert.Equal(t, reject.TokenInvalid, codeOf(s.SignedIn(b.visit(), token)), "the second party's ada is not the first's")
	assert.Empty(t, codeOf(httpbind.New(second, httpbind.Config{}).SignedIn(b.visit(), token)))

	for from, want := range map[string]string{origin: "example.org", shared: "example.org", own: "app.example.org"} {
		b.header.Set("Origin", from)
		assert.Contains(t, string(b.post("authenticate/options", "{}").PublicKey), `"rpId":"`+want+`"`, from)
	}
}
