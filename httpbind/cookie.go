package httpbind

import (
	"net/http"
	"slices"
	"strings"

	"github.com/keystile/keystile/rp"
)

const (
	plainCookie = "keystile"
	// The prefix keeps subdomains, and anybody on an insecure connection, from planting the cookie.
	secureCookie = "__Host-keystile"
)

// A cookiePolicy says which binding cookies the configured origins call for.
type cookiePolicy struct {
	plain  bool // Some origin is http.
	framed bool // Some party may run in another site's frame.
}

func newCookiePolicy(sites []site) cookiePolicy {
	var policy cookiePolicy
	for _, s := range sites {
		policy.plain = policy.plain || slices.ContainsFunc(s.signed, isPlain)
		policy.framed = policy.framed || len(s.TopOrigins()) > 0
	}
	return policy
}

func isWeb(origin string) bool { return strings.HasPrefix(origin, "http") }

func isPlain(origin string) bool { return strings.HasPrefix(origin, "http:") }

// read returns the request's binding, or "" if it has none that is well-formed.
func (c cookiePolicy) read(r *http.Request) string {
	binding := cookieValue(r, secureCookie)
	if binding == "" && c.plain && !strings.HasPrefix(r.Header.Get("Origin"), "https:") {
		return cookieValue(r, plainCookie)
	}
	return binding
}

func cookieValue(r *http.Request, name string) string {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	for _, cookie := range r.CookiesNamed(name) {
		if rp.ValidBinding(cookie.Value) && strings.Trim(cookie.Value, alphabet) == "" {
			return cookie.Value
		}
	}
	return ""
}

// issue returns a cookie with a new binding, for the request's origin or else the site's first on the web.
// A client origin has no say: a web view's http://localhost tells nothing of how the routes are served.
func (c cookiePolicy) issue(r *http.Request, s site) *http.Cookie {
	cookie := &http.Cookie{
		Name: plainCookie, Value: rp.NewBinding(), Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode,
	}
	origins := s.signed
	if origin := r.Header.Get("Origin"); slices.Contains(origins, origin) {
		origins = append([]string{origin}, origins...)
	}
	if web := slices.IndexFunc(origins, isWeb); web < 0 || !isPlain(origins[web]) {
		cookie.Name, cookie.Secure = secureCookie, true
		if c.framed { // Browsers withhold a Lax cookie from another site's frame.
			cookie.SameSite, cookie.Partitioned = http.SameSiteNoneMode, true
		}
	}
	return cookie
}
