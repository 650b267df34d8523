package clients

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/e2e/internal/browser"
	"github.com/keystile/keystile/extension"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/store"
)

// anyCeremony lists extension inputs, right and wrong. $ID is a passkey of ada's, $SITE the site's origin,
// and $N stands for that many bytes.
var anyCeremony = []string{
	`{}`,
	`{"credProps": true}`,
	`{"minPinLength": true}`,
	`{"unknown": {"to": ["browsers"]}}`,
	`{"appid": "$SITE/u2f"}`,
	`{"appid": "https://other.test/u2f"}`,
	`{"appid": "http://id.test/u2f"}`,
	`{"appid": "id.test"}`,
	`{"appidExclude": "$SITE/u2f"}`,
	`{"appidExclude": "https://other.test/u2f"}`,
	`{"prf": {}}`,
	`{"prf": {"eval": {}}}`,
	`{"prf": {"eval": {"first": "$256", "second": "$0"}}}`,
	`{"prf": {"eval": {"first": "$257"}}}`,
	`{"prf": {"eval": {"first": "$0", "second": "$257"}}}`,
	`{"prf": {"evalByCredential": {}}}`,
	`{"prf": {"evalByCredential": {"$ID": {"first": "$256"}}}}`,
	`{"prf": {"evalByCredential": {"$ID": {"first": "$257"}}}}`,
	`{"prf": {"evalByCredential": {"$ID=": {"first": "$0"}}}}`,
	`{"prf": {"evalByCredential": {"AAAA": {"first": "$0"}}}}`,
	`{"prf": {"evalByCredential": {"": {"first": "$0"}}}}`,
	`{"largeBlob": {}}`,
	`{"largeBlob": {"support": "preferred"}}`,
	`{"largeBlob": {"support": "required"}}`,
	`{"largeBlob": {"read": true}}`,
	`{"largeBlob": {"read": false}}`,
	`{"largeBlob": {"read": false, "write": "$256"}}`,
	`{"largeBlob": {"read": true, "write": "$256"}}`,
	`{"largeBlob": {"write": "$0"}}`,
	`{"largeBlob": {"write": "$2048"}}`,
	`{"largeBlob": {"write": "$2049"}}`,
	`{"credBlob": "AAAA"}`,
	`{"credBlob": "$2049"}`,
	`{"getCredBlob": true}`,
	`{"hmacCreateSecret": true}`,
	`{"payment": {"isPayment": true}}`,
	`{"remoteDesktopClientOverride": {"origin": "$SITE"}}`,
	`{"enforceCredentialProtectionPolicy": true}`,
	`{"credentialProtectionPolicy": "userVerificationRequired"}`,
}

// withRequirements lists the inputs that browsers hold against residentKey and userVerification.
var withRequirements = []string{
	`{"largeBlob": {"support": "required"}}`,
	`{"credentialProtectionPolicy": "userVerificationOptional"}`,
	`{"credentialProtectionPolicy": "userVerificationOptional", "enforceCredentialProtectionPolicy": true}`,
	`{"credentialProtectionPolicy": "userVerificationOptionalWithCredentialIDList"}`,
	`{"credentialProtectionPolicy": "userVerificationOptionalWithCredentialIDList",
	  "enforceCredentialProtectionPolicy": true}`,
	`{"credentialProtectionPolicy": "userVerificationRequired"}`,
}

// spellings returns the inputs both typed and as members of Other, if the two send different JSON.
func (s *site) spellings(inputs, id string) []extension.Inputs {
	pairs := []string{"$SITE", s.origin("id.test"), "$ID", id}
	for _, size := range []int{0, 256, 257, 2048, 2049} {
		pairs = append(pairs, fmt.Sprint("$", size), base64.RawURLEncoding.EncodeToString(make([]byte, size)))
	}
	text := []byte(strings.NewReplacer(pairs...).Replace(inputs))
	var typed, untyped extension.Inputs
	require.NoError(s.t, json.Unmarshal(text, &typed))
	require.NoError(s.t, json.Unmarshal(text, &untyped.Other))
	if assert.ObjectsAreEqual(s.asSent(typed), s.asSent(untyped)) {
		return []extension.Inputs{typed}
	}
	return []extension.Inputs{typed, untyped}
}

func (s *site) asSent(inputs extension.Inputs) (sent any) {
	text, err := json.Marshal(inputs)
	require.NoError(s.t, err)
	require.NoError(s.t, json.Unmarshal(text, &sent))
	return sent
}

// completes runs the ceremony of a ticket, unless the ticket was refused, and reports whether it ran one.
func (s *site) completes(call, ticket string, refusal error, row string) bool {
	if refusal != nil {
		assert.ErrorIs(s.t, refusal, reject.ArgumentInvalid, row)
		return false
	}
	failure := browser.Eval[string](s.Page, fmt.Sprintf(
		`Keystile.%s({ ticket: %q, successHandler() {} }).then(() => "", (e) => String(e.cause ?? e))`, call, ticket))
	assert.Empty(s.t, failure, "%s %s", call, row)
	return true
}

func optionsSite(t *testing.T, c rp.Config) *site {
	s := newSite(t, browser.New(t))
	s.mux.Handle("/passkey/", s.routes("id.test", c))
	device := browser.Platform()
	device.HasCredBlob = true // With it comes credProtect, without which an enforced policy fails.
	s.replaceKey(device)
	s.Go(s.address("id.test", "id.test"))
	return s
}

func TestChromiumTakesEveryRegistrationThatGetsATicket(t *testing.T) {
	s, tried, issued := optionsSite(t, rp.Config{}), 0, 0
	try := func(inputs string, o rp.RegistrationOptions) {
		for _, o.Extensions = range s.spellings(inputs, "AAAA") {
			tried++
			ticket, err := s.party.RegistrationTicket(t.Context(), rp.User{Name: fmt.Sprint("user", tried)}, o)
			row := fmt.Sprintf("%s, residentKey %q, userVerification %q", inputs, o.ResidentKey, o.UserVerification)
			if s.completes("startRegistration", ticket, err, row) {
				issued++
				s.key.Clear()
			}
		}
	}
	for _, inputs := range anyCeremony {
		try(inputs, rp.RegistrationOptions{})
	}
	requirements := []rp.Requirement{rp.Required, rp.Preferred, rp.Discouraged}
	for _, inputs := range withRequirements {
		for _, residentKey := range requirements {
			for _, verification := range requirements {
				try(inputs, rp.RegistrationOptions{ResidentKey: residentKey, UserVerification: verification})
			}
		}
	}
	for _, conveyance := range []rp.Conveyance{rp.AttestationIndirect, rp.AttestationDirect, rp.AttestationEnterprise} {
		try(`{}`, rp.RegistrationOptions{Attestation: conveyance, Hints: []rp.Hint{rp.HintHybrid, rp.HintClientDevice}})
	}
	t.Log(issued, "tickets of", tried)
	assert.Greater(t, issued, tried/3)
}

func TestChromiumTakesEverySignInThatGetsATicket(t *testing.T) {
	s, tried, issued := optionsSite(t, rp.Config{}), 0, 0
	require.Equal(t, "registration",
		s.outcome(s.registration(`extensions: {prf: {}, largeBlob: {support: "required"}}`)))
	id := base64.RawURLEncoding.EncodeToString(s.key.Credentials()[0].CredentialID)
	for _, inputs := range anyCeremony {
		for _, name := range []string{"", ada.Name} {
			for _, extensions := range s.spellings(inputs, id) {
				tried++
				o := rp.AuthenticationOptions{Username: name, Extensions: extensions}
				ticket, err := s.party.AuthenticationTicket(t.Context(), o)
				if s.completes("startAuthentication", ticket, err, fmt.Sprintf("%s, username %q", inputs, name)) {
					issued++
				}
			}
		}
	}
	t.Log(issued, "tickets of", tried)
	assert.Greater(t, issued, tried/3)
}

func TestAnAccountWithMoreThan64PasskeysSignsInStepsUpAndAddsOne(t *testing.T) {
	for _, othersDiscoverable := range []store.Flag{store.Yes, store.Unknown} {
		credentials := store.NewMemoryCredentials()
		s := optionsSite(t, rp.Config{Credentials: credentials, MaxPasskeys: 100})
		require.Equal(t, "registration", s.outcome(s.registration("")))
		records, err := credentials.List(t.Context(), store.Query{RPID: "id.test", UserID: ada.ID})
		require.NoError(t, err)
		for i := range 64 {
			other := records[0]
			other.ID, other.Discoverable = fmt.Appendf(nil, "another passkey %d", i), othersDiscoverable
			other.CreatedAt = other.CreatedAt.AddDate(-1, 0, 0)
			require.NoError(t, credentials.Insert(t.Context(), store.Insertion{Record: other, MaxPasskeys: 100}))
		}

		assert.Equal(t, "authentication", s.outcome(`Keystile.startAuthentication({username: "ada"})`))
		ticket, err := s.party.StepUpTicket(t.Context(), ada.ID, rp.AuthenticationOptions{})
		assert.True(t, s.completes("startAuthentication", ticket, err, "as a step-up"))
		s.replaceKey(browser.Platform())
		assert.Equal(t, "registration", s.outcome(s.registration("")))
	}
}
