package demo_test

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/cli/internal/demo"
	"github.com/keystile/keystile/testvectors"
)

const origin = "https://example.org"

// A site answers requests in process, so that tests can move the clock.
type site struct{ http.Handler }

func newSite(t *testing.T, dir string) site {
	t.Helper()
	handler, err := demo.New(origin, dir, nil, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	return site{handler}
}

func (s site) RoundTrip(r *http.Request) (*http.Response, error) {
	incoming := httptest.NewRequest(r.Method, r.URL.String(), r.Body)
	incoming.Header = r.Header
	w := httptest.NewRecorder()
	s.ServeHTTP(w, incoming)
	return w.Result(), nil
}

// A visitor is a browser with a software authenticator. Its methods return the page that they end on.
type visitor struct {
	*testvectors.Client
	t   *testing.T
	key *testvectors.Authenticator
}

func (s site) visitor(t *testing.T) visitor {
	key := &testvectors.Authenticator{Origin: origin}
	v := visitor{testvectors.NewClient(origin+"/passkey/", key), t, key}
	v.HTTP.Transport = s
	return v
}

func (v visitor) get(path string) string {
	v.t.Helper()
	return v.read(v.HTTP.Get(origin + path))
}

// post sends a form of names and values.
func (v visitor) post(path string, fields ...string) string {
	v.t.Helper()
	form := url.Values{}
	for i := 0; i < len(fields); i += 2 {
		form.Set(fields[i], fields[i+1])
	}
	return v.read(v.HTTP.PostForm(origin+path, form))
}

func (v visitor) read(response *http.Response, err error) string {
	v.t.Helper()
	require.NoError(v.t, err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	require.NoError(v.t, err)
	return string(page)
}

func (v visitor) find(page, pattern string) string {
	v.t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(page)
	require.NotNil(v.t, match, "%s is not in %s", pattern, page)
	return match[1]
}

func (v visitor) ticket(page string) string { return v.find(page, `data-ticket="(.+?)"`) }

// register makes a passkey with the ticket on a page.
func (v visitor) register(page string) testvectors.Answer {
	v.t.Helper()
	answer, err := v.Register(v.t.Context(), v.ticket(page))
	require.NoError(v.t, err)
	return answer
}

func (v visitor) authenticate(ticket string) testvectors.Answer {
	v.t.Helper()
	answer, err := v.Authenticate(v.t.Context(), ticket, "")
	require.NoError(v.t, err)
	return answer
}

func (v visitor) signUp(name string) string {
	v.t.Helper()
	return v.get(v.register(v.post("/signup", "name", name)).RedirectURL)
}

func (v visitor) signUpWithPassword(name string) string {
	v.t.Helper()
	return v.post("/password/signup", "name", name, "password", "correct horse")
}

// manage posts JSON to one of the account routes, and returns the answer.
func (v visitor) manage(route, body string) string {
	v.t.Helper()
	return v.read(v.HTTP.Post(origin+"/passkey/account/"+route, "application/json", strings.NewReader(body)))
}

// mayAdd reports whether the visitor can add a passkey with no further proof.
func (v visitor) mayAdd() bool {
	return strings.Contains(v.manage("register/options", "{}"), "publicKey")
}

// sameCookies is another browser, with a copy of this one's cookies.
func (v visitor) sameCookies() visitor {
	address, _ := url.Parse(origin)
	other := v.HTTP.Transport.(site).visitor(v.t)
	other.HTTP.Jar.SetCookies(address, v.HTTP.Jar.Cookies(address))
	return other
}
