package rp_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
)

func TestRedirectsElsewhereAreRefusedWithTheTicket(t *testing.T) {
	s := newSite(t)
	for _, target := range []string{
		"//example.net", "//example.org/", `/\example.net`, "/\t/example.net", "/a\r\nb", "/a\x00", "/a\u0085", "/\xff",
		"javascript:alert(1)", "data:text/html,a", "callback", " /a", "?a", "https:example.org", "https:/example.org",
		"https://example.net", "http://example.org", "https://example.org:8443", "https://example.org.example.net",
		"https://example.org@example.net", "https://a@example.org", `https://example.org\@example.net`, "https://[",
		"ftp://example.org", "/" + strings.Repeat("a", 2048),
	} {
		assert.Equal(t, reject.ArgumentInvalid,
			codeOf(s.RegistrationTicket(ctx, ada, rp.RegistrationOptions{RedirectURL: target})), "%q", target)
		assert.Equal(t, reject.ArgumentInvalid,
			codeOf(s.AuthenticationTicket(ctx, rp.AuthenticationOptions{RedirectURL: target})), "%q", target)
	}
}

// Unicode's lower case of İ is i, and a browser's is i with a dot above: another domain.
func TestALookAlikeHostIsNoConfiguredOrigin(t *testing.T) {
	s := newSite(t, func(c *rp.Config) { c.RedirectOrigins = []string{"https://wiki.example"} })
	require.NoError(t, s.CheckRedirect("https://WIKI.example/"))
	for _, target := range []string{"https://wİki.example/", "https://w%C4%B0ki.example/", "https://wi\u212Ai.example/"} {
		assert.ErrorIs(t, s.CheckRedirect(target), reject.ArgumentInvalid, "%+q", target)
	}
}

func TestTheRedirectCarriesTheToken(t *testing.T) {
	s := newSite(t, func(c *rp.Config) { c.RedirectOrigins = []string{"http://example.net:3000"} })
	b := s.enrol(ada)
	for target, want := range map[string]string{
		"":                                    "/fallback?T",
		"/":                                   "/?T",
		"/a?":                                 "/a?T",
		"/a?z=%2F&b=c+d&e;%#f?g":              "/a?z=%2F&b=c+d&e;%&T#f?g",
		"/a#b?c":                              "/a?T#b?c",
		"/a/..//example.net":                  "/a/..//example.net?T",
		"/a?passkey_token=x&passkey%5Ftoken=": "/a?T",
		"https://example.org":                 "https://example.org?T",
		"HTTPS://EXAMPLE.org:443/a":           "HTTPS://EXAMPLE.org:443/a?T",
		"http://example.net:3000/a":           "http://example.net:3000/a?T",
	} {
		receipt, err := b.get(s.signInTicket(rp.AuthenticationOptions{RedirectURL: target}), "").finish()
		require.NoError(t, err)
		assert.Equal(t, want, strings.Replace(receipt.RedirectURL("/fallback"), "passkey_token="+receipt.Token, "T", 1))
	}
}

func TestACeremonyCanEndWithoutARedirect(t *testing.T) {
	s := newSite(t)
	b := s.enrol(ada)
	receipt, err := b.signIn("")
	require.NoError(t, err)
	assert.Empty(t, receipt.RedirectURL(""))

	receipt, err = b.get(s.signInTicket(rp.AuthenticationOptions{NoRedirect: true}), "").finish()
	require.NoError(t, err)
	assert.Empty(t, receipt.RedirectURL("/fallback"))
}
