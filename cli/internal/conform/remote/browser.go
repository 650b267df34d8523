package remote

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"
)

// A Browser is one visitor's cookies. The zero value has none. It is not safe for concurrent use.
//
// All requests go to one origin, and a test server is often reached by another name and scheme than its
// site has. So a cookie's domain, path and Secure attribute are ignored.
type Browser struct {
	// Origin, if set, is that of the page that the browser shows, in place of the site's.
	Origin  string
	cookies map[string]string
}

// Clone returns a browser with a copy of the cookies, as somebody would have who captured a request.
func (b *Browser) Clone() *Browser { return &Browser{b.Origin, maps.Clone(b.cookies)} }

// HasCookies reports whether the server has given the browser anything to know it by.
func (b *Browser) HasCookies() bool { return len(b.cookies) > 0 }

func (b *Browser) header() string {
	return strings.Join(slices.Sorted(maps.Values(b.cookies)), "; ")
}

func (b *Browser) keep(header http.Header) {
	for _, line := range header.Values("Set-Cookie") {
		// The pair goes back as it came: net/http would drop values that browsers keep, such as JSON.
		pair, attributes, _ := strings.Cut(line, ";")
		name, _, _ := strings.Cut(pair, "=")
		if b.cookies == nil {
			b.cookies = map[string]string{}
		}
		if b.cookies[name] = strings.TrimSpace(pair); expired(attributes) {
			delete(b.cookies, name)
		}
	}
}

func expired(attributes string) bool {
	c, err := http.ParseSetCookie("name=value;" + attributes)
	return err == nil && (c.MaxAge < 0 || c.MaxAge == 0 && !c.Expires.IsZero() && c.Expires.Before(time.Now()))
}
