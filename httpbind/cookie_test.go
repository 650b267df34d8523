package httpbind_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/httpbind"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
)

func TestTheCookieFitsTheOrigin(t *testing.T) {
	const (
		local  = "http://localhost:8080"
		plain  = "keystile=V; Path=/; HttpOnly; SameSite=Lax"
		secure = "__Host-keystile=V; Path=/; HttpOnly; Secure; SameSite=Lax"
	)
	mixed := rp.Config{RPID: "localhost", Origins: []string{must(rp.AndroidOrigin(strings.Repeat("a", 64))), local, "https://localhost"}}
	for _, row := range []struct {
		party      rp.Config
		from, want string
	}{
		{rp.Config{}, origin, secure},
		{rp.Config{}, "", secure},
		{mixed, local, plain},
		{mixed, "", plain},
		{mixed, mixed.Origins[0], plain},
		{mixed, "https://localhost", secure},
		{rp.Config{TopOrigins: []string{"https://example.net"}}, origin,
			"__Host-keystile=V; Path=/; HttpOnly; Secure; SameSite=None; Partitioned"},
	} {
		b := newSite(t, row.party, httpbind.Config{}).browser()
		if b.header.Set("Origin", row.from); row.from == "" {
			b.header.Del("Origin")
		}
		first := b.post("authenticate/options", "{}")
		require.Len(t, first.cookie(t).Value, 43)
		assert.Equal(t, row.want, strings.Replace(first.Header().Get("Set-Cookie"), first.cookie(t).Value, "V", 1), row.from)
		assert.Empty(t, b.post("authenticate/options", "{}").Header().Get("Set-Cookie"), "a second tab keeps the cookie")
	}
}

func TestAnUnfitCookieIsReplaced(t *testing.T) {
	b := plainSite(t).browser()
	for _, value := range []string{"", strings.Repeat("a", 21), strings.Repeat("a", 129), "aaaaaaaaaaaa<aaaaaaaaaaaa"} {
		b.header.Set("Cookie", "__Host-keystile="+value)
		a := b.post("authenticate/options", "{}")
		assert.Equal(t, http.StatusOK, a.Code)
		assert.Len(t, a.cookie(t).Value, 43)
	}
}

func TestACookieThatASubdomainCouldPlantDoesNotCountOverHTTPS(t *testing.T) {
	s := plainSite(t)
	b := s.enrol()
	token := b.signIn("{}").Token
	b.header.Set("Cookie", strings.TrimPrefix(b.header.Get("Cookie"), "__Host-"))
	assert.Equal(t, reject.TokenInvalid, codeOf(s.SignedIn(b.visit(), token)))

	b.site = newSite(t, rp.Config{RelatedOrigins: []string{"http://localhost"}}, httpbind.Config{})
	assert.Equal(t, "__Host-keystile", b.post("authenticate/options", "{}").cookie(t).Name)
}

func TestAFinishNeedsTheCookieOfItsOptions(t *testing.T) {
	s := plainSite(t)
	b := s.enrol()
	for _, other := range []*browser{s.browser(), s.enrol()} {
		a := other.post("authenticate/finish", b.prompt("authenticate", "{}"))
		a.refused(t, http.StatusForbidden, reject.BrowserMismatch)
		assert.Empty(t, a.Header().Get("Set-Cookie"))
	}
}
