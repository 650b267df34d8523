package site

import (
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/e2e/internal/browser"
	"github.com/keystile/keystile/extension"
	"github.com/keystile/keystile/httpbind"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/store"
)

// A bare is a page with nothing but the SDK, whose routes are not in the default place.
type bare struct {
	*browser.Page
	t           *testing.T
	url         string
	key         *browser.Authenticator
	party       *rp.Party
	credentials store.Credentials
}

func newBare(t *testing.T) *bare {
	t.Helper()
	mux := http.NewServeMux()
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	b := &bare{Page: browser.New(t), t: t, url: strings.Replace(server.URL, "127.0.0.1", "localhost", 1),
		credentials: store.NewMemoryCredentials()}
	var err error
	b.party, err = rp.New(rp.Config{
		Origins: []string{b.url}, Credentials: b.credentials, ChallengeTTL: rp.MinChallengeTTL, Logger: slog.New(slog.DiscardHandler),
	})
	require.NoError(t, err)
	mux.Handle("/auth/", httpbind.New(b.party, httpbind.Config{Prefix: "/auth/"}))
	mux.HandleFunc("/{$}", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `<!doctype html><script src="/auth/sdk.js"></script><input autocomplete="username webauthn">`)
	})
	b.key = b.Plug(browser.SecurityKey())
	b.OnLoad(recorder)
	b.Go(b.url)
	return b
}

// registration is a call of the SDK that registers ada, with further options.
func (b *bare) registration(options rp.RegistrationOptions, more string) string {
	b.t.Helper()
	ticket, err := b.party.RegistrationTicket(b.t.Context(), rp.User{ID: "1", Name: "ada"}, options)
	require.NoError(b.t, err)
	return fmt.Sprintf("Keystile.startRegistration({ticket: %q, %s})", ticket, more)
}

func (b *bare) swapKey(device browser.Device) {
	b.t.Helper()
	b.key.Unplug()
	b.key = b.Plug(device)
}

func (b *bare) register() {
	b.t.Helper()
	b.Run("await " + b.registration(rp.RegistrationOptions{}, ""))
}

// failure returns the code and the reason with which a call rejects.
func (b *bare) failure(call string) string {
	b.t.Helper()
	return browser.Eval[string](b.Page, call+`.then(() => "no failure", (e) => e instanceof Error && e.code + " " + e.reason)`)
}

func TestEachErrorCodeIsProvoked(t *testing.T) {
	b := newBare(t)
	assert.Equal(t, "NOT_LOADED no_ticket", b.failure("Keystile.startRegistration()"))
	assert.Equal(t, "NOT_LOADED ticket_invalid", b.failure(`Keystile.startRegistration({ticket: "made up"})`))
	assert.Equal(t, "NOT_LOADED bad_answer", b.failure(`Keystile.startAuthentication({baseUrl: "/nowhere/"})`))
	assert.Equal(t, "AUTH_FAILED cancelled", b.failure("Keystile.startAuthentication()"))

	retried := b.registration(rp.RegistrationOptions{UserVerification: rp.Required}, "")
	b.key.Verify(false)
	assert.Equal(t, "SAVE_FAILED cancelled", b.failure(retried))
	b.swapKey(browser.SecurityKey()) // Failed verification has locked the first.
	assert.Equal(t, "no failure", b.failure(retried), "a ticket survives a cancelled prompt")
	assert.Equal(t, "SAVE_FAILED already_registered", b.failure(b.registration(rp.RegistrationOptions{}, "")))

	b.key.SpoilSignatures()
	assert.Equal(t, "AUTH_FAILED signature_invalid", b.failure("Keystile.startAuthentication()"))

	b.Run("delete window.PublicKeyCredential")
	assert.Equal(t, "NOT_SUPPORTED no_webauthn", b.failure("Keystile.startAuthentication()"))
	b.Go(strings.Replace(b.url, "localhost", "insecure.test", 1))
	assert.Equal(t, "NOT_SUPPORTED insecure_context", b.failure("Keystile.startAuthentication()"))
}

func TestModuleSignsIn(t *testing.T) {
	b := newBare(t)
	b.register()
	b.Go(b.url + "/auth/sdk.mjs")
	assert.Equal(t, "authentication", browser.Eval[string](b.Page,
		`import("/auth/sdk.mjs").then((sdk) => sdk.startAuthentication({baseUrl: "/auth/"})).then(({ action }) => action)`))
}

func TestAModulesTagGivesTheTicketAndTheRoutes(t *testing.T) {
	b := newBare(t)
	ticket, err := b.party.RegistrationTicket(t.Context(), rp.User{Name: "ada"}, rp.RegistrationOptions{})
	require.NoError(t, err)
	b.Go(b.url + "/auth/sdk.mjs")
	b.Run(fmt.Sprintf(`const tag = Object.assign(document.createElement("script"), { type: "module", src: "/auth/sdk.mjs" });
		tag.dataset.ticket = %q;
		await new Promise((loaded) => document.head.append(Object.assign(tag, { onload: loaded })));`, ticket))
	assert.Equal(t, "no failure", b.failure("Keystile.startRegistration()"))
}

func TestDirectAttestationIsStored(t *testing.T) {
	for format, device := range map[string]browser.Device{"packed": browser.SecurityKey(), "fido-u2f": browser.U2F()} {
		b := newBare(t)
		b.swapKey(device)
		b.Run("await " + b.registration(rp.RegistrationOptions{Attestation: rp.AttestationDirect}, ""))
		records, err := b.credentials.List(t.Context(), store.Query{RPID: "localhost", UserID: "1"})
		require.NoError(t, err)
		assert.Equal(t, format, records[0].Attestation.Format)
		assert.False(t, records[0].Attestation.Trusted, "no root was configured")
	}
}

// startAutofill registers, and starts a request that nobody answers, with the SDK's long timer in the
// test's hands. Chromium offers autofill only where there is a platform authenticator.
func (b *bare) startAutofill() {
	b.t.Helper()
	b.swapKey(browser.Platform())
	b.register()
	b.key.Touch(false)
	b.Run(`const real = setTimeout;
		window.setTimeout = (task, delay) => delay > 5000 ? void (window.timer = { task, delay }) : real(task, delay);
		window.failures = [];
		sessionStorage.clear();
		window.autofill = Keystile.startAuthentication({ autofill: true, errorHandler: (e) => failures.push(e.message) });`)
	b.Wait("requests().length === 1")
}

func TestAutofillRenewsItsChallenge(t *testing.T) {
	b := newBare(t)
	b.startAutofill()
	first := lastRequest(b.Page)
	assert.Less(t, browser.Eval[int64](b.Page, "timer.delay"), rp.MinChallengeTTL.Milliseconds())

	b.Run("timer.task()")
	b.Wait("requests().length === 2")
	assert.NotEqual(t, first.Challenge, lastRequest(b.Page).Challenge)
	b.key.Touch(true)
	assert.True(t, browser.Eval[bool](b.Page, "timer.task(), autofill.then(({ success }) => success)"))
	assert.Empty(t, browser.Eval[[]string](b.Page, "failures"))
}

func TestAutofillYieldsToButton(t *testing.T) {
	b := newBare(t)
	b.startAutofill()
	b.Run("window.button = Keystile.startAuthentication()")
	b.Wait("requests().length === 2")
	assert.Empty(t, lastRequest(b.Page).Mediation)
	b.key.Touch(true) // That holds only for later requests, so the button is pressed again.
	assert.Equal(t, "no failure", b.failure("Keystile.startAuthentication()"))
	assert.Equal(t, "no failure", b.failure("button"), "the browser had no other request pending")
	assert.True(t, browser.Eval[bool](b.Page, "autofill.then((answer) => answer === undefined)"))
	assert.Empty(t, browser.Eval[[]string](b.Page, "failures"))
}

func TestPRFGivesCallerAStableSecretAndPostsNone(t *testing.T) {
	b := newBare(t)
	b.Run("await " + b.registration(rp.RegistrationOptions{}, "extensions: {prf: {}}"))
	b.Run(`const real = fetch;
		window.posted = "";
		window.fetch = (url, request) => (posted += request.body, real(url, request));`)
	secret := func(options string) string {
		b.Run(`await Keystile.startAuthentication({` + options + `,
			successHandler: (credential) => window.secret = credential.clientExtensionResults.prf.results.first})`)
		return browser.Eval[string](b.Page, "secret")
	}
	ticket, err := b.party.AuthenticationTicket(t.Context(), rp.AuthenticationOptions{
		Extensions: extension.Inputs{PRF: &extension.PRF{Eval: &extension.PRFValues{First: []byte("salt")}}},
	})
	require.NoError(t, err)

	fromServer := secret(fmt.Sprintf("ticket: %q", ticket))
	assert.Len(t, fromServer, 43)
	assert.Equal(t, fromServer, secret(`extensions: {prf: {eval: {first: new TextEncoder().encode("salt")}}}`))
	assert.NotEqual(t, fromServer, secret(`extensions: {prf: {eval: {first: new TextEncoder().encode("pepper")}}}`))
	posted := browser.Eval[string](b.Page, "posted")
	assert.Contains(t, posted, `"prf"`)
	assert.NotContains(t, posted, fromServer)
}

func TestLargeBlobIsWrittenAndReadBack(t *testing.T) {
	b := newBare(t)
	b.Run("await " + b.registration(rp.RegistrationOptions{ResidentKey: rp.Required}, `extensions: {largeBlob: {support: "required"}}`))
	b.Run(`await Keystile.startAuthentication({username: "ada",
			extensions: {largeBlob: {write: new TextEncoder().encode("a certificate")}}});
		await Keystile.startAuthentication({extensions: {largeBlob: {read: true}},
			successHandler: (credential) => window.blob = credential.getClientExtensionResults().largeBlob.blob})`)
	assert.Equal(t, "a certificate", browser.Eval[string](b.Page, "new TextDecoder().decode(blob)"))
}
