package clients

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/e2e/internal/browser"
	"github.com/keystile/keystile/httpbind"
	"github.com/keystile/keystile/rp"
)

// relatedSite serves the routes of id.test and its sisters. A browser fetches the related origins from
// the RP ID's default port, so this one's own rules lead that port to the test's server.
func relatedSite(t *testing.T, c rp.Config, sisters ...string) *site {
	s := newServer(t)
	s.open(browser.NewWithHost(t, "id.test", s.server.Listener.Addr().String()))
	for _, host := range sisters {
		c.RelatedOrigins = append(c.RelatedOrigins, s.origin(host))
	}
	s.mux.Handle("/passkey/", s.routes("id.test", c))
	s.mux.Handle("id.test/.well-known/webauthn", httpbind.RelatedOrigins(s.party))
	return s
}

func TestFiveSisterSitesShareAPasskeyAndAStrangerDoesNot(t *testing.T) {
	sisters := []string{"one.test", "two.test", "three.test", "four.test", "five.test"}
	s := relatedSite(t, rp.Config{}, append([]string{"www.id.test"}, sisters...)...)
	s.Go(s.address("one.test", "one.test"))
	require.Equal(t, "registration", s.outcome(s.registration("")))
	redeem := fmt.Sprintf(`%s.then(({ token }) => fetch("/callback?passkey_token=" + token))
		.then((answer) => answer.text(), (e) => String(e.cause ?? e))`, signIn)
	for _, host := range append(sisters, "id.test", "www.id.test") {
		s.Go(s.address(host, host))
		assert.Equal(t, "Signed in as ada", browser.Eval[string](s.Page, redeem), host)
	}

	s.Go(s.address("stranger.test", "stranger.test"))
	assert.Equal(t, "SecurityError", browser.Eval[string](s.Page, `navigator.credentials
		.get({ publicKey: { rpId: "id.test", challenge: new Uint8Array(32) } }).then(() => "a passkey", (e) => e.name)`))
}

func TestAnAppIDDoesNotLockOutASisterSite(t *testing.T) {
	s := relatedSite(t, rp.Config{AppID: "https://id.test/u2f"}, "sister.test")
	s.Go(s.address("sister.test", "sister.test"))
	require.Equal(t, "registration", s.outcome(s.registration("")))
	assert.Equal(t, "authentication", s.outcome(`Keystile.startAuthentication({username: "ada"})`))
}
