package httpbind_test

import (
	"bytes"
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/httpbind"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/store"
	"github.com/keystile/keystile/testvectors"
)

const origin = "https://example.org"

var ceremonyRoutes = []string{"register/options", "register/finish", "authenticate/options", "authenticate/finish"}

var ada = rp.User{ID: "1", Name: "ada@example.org"}

// A site is a handler on memory stores, with its log.
type site struct {
	*httpbind.Handler
	t     testing.TB
	party *rp.Party
	log   *bytes.Buffer
}

func newSite(t testing.TB, party rp.Config, c httpbind.Config) *site {
	s := &site{t: t, log: new(bytes.Buffer)}
	c.Logger = slog.New(slog.NewTextHandler(s.log, nil))
	party.Logger = c.Logger
	s.party = newParty(t, party)
	s.Handler = httpbind.New(s.party, c)
	return s
}

func plainSite(t testing.TB) *site { return newSite(t, rp.Config{}, httpbind.Config{}) }

func newParty(t testing.TB, c rp.Config) *rp.Party {
	if c.Origins == nil {
		c.Origins = []string{origin}
	}
	if c.Credentials == nil {
		c.Credentials = store.NewMemoryCredentials()
	}
	party, err := rp.New(c)
	require.NoError(t, err)
	return party
}

// A browser calls the handler in process, and keeps the last cookie that it was given.
type browser struct {
	*testvectors.Authenticator
	site   *site
	header http.Header
}

func (s *site) browser() *browser {
	return &browser{&testvectors.Authenticator{}, s, http.Header{"Content-Type": {"application/json"}, "Origin": {origin}}}
}

func (s *site) enrol() *browser {
	b := s.browser()
	require.True(s.t, b.register(b.ticket(rp.RegistrationOptions{})).Success)
	return b
}

type answer struct {
	*httptest.ResponseRecorder `json:"-"`
	Success                    bool
	Reason                     reject.Code `json:"code"`
	Message, Ceremony          string
	Action, Token, RedirectURL string
	PublicKey, Signal          json.RawMessage
}

func (a answer) cookie(t testing.TB) *http.Cookie {
	cookie, err := http.ParseSetCookie(a.Header().Get("Set-Cookie"))
	require.NoError(t, err)
	return cookie
}

func (b *browser) request(method, route, body string) *http.Request {
	r := httptest.NewRequest(method, "/passkey/"+route, strings.NewReader(body))
	r.Host, r.Header = "example.com", b.header.Clone()
	return r
}

// visit is a request for one of the application's own pages.
func (b *browser) visit() *http.Request {
	r := b.request(http.MethodGet, "", "")
	r.Header.Del("Origin")
	return r
}

func (b *browser) send(r *http.Request) answer {
	a := answer{ResponseRecorder: httptest.NewRecorder()}
	b.site.ServeHTTP(a, r)
	if a.Header().Get("Content-Type") == "application/json" {
		require.NoError(b.site.t, json.Unmarshal(a.Body.Bytes(), &a))
	}
	if cookie, _, set := strings.Cut(a.Header().Get("Set-Cookie"), ";"); set {
		b.header.Set("Cookie", cookie)
	}
	return a
}

func (b *browser) post(route, body string) answer {
	return b.send(b.request(http.MethodPost, route, body))
}

func (b *browser) ticket(o rp.RegistrationOptions) string {
	page, err := b.site.Register(b.visit(), ada, o)
	require.NoError(b.site.t, err)
	return page.Ticket
}

// prompt begins a ceremony and returns the body of its finish.
func (b *browser) prompt(ceremony, body string) string {
	options := b.post(ceremony+"/options", body)
	require.Equal(b.site.t, http.StatusOK, options.Code, options.Message)
	respond := b.Get
	if ceremony == "register" {
		respond = b.Create
	}
	credential, err := respond(options.PublicKey)
	require.NoError(b.site.t, err)
	return `{"credential":` + string(credential) + `,"ceremony":"` + options.Ceremony + `"}`
}

func withTicket(ticket string) string { return `{"ticket":"` + ticket + `"}` }

func (b *browser) register(ticket string) answer {
	return b.post("register/finish", b.prompt("register", withTicket(ticket)))
}

func (b *browser) signIn(body string) answer {
	return b.post("authenticate/finish", b.prompt("authenticate", body))
}

func (a answer) refused(t testing.TB, status int, code reject.Code) {
	t.Helper()
	require.Equal(t, code, a.Reason, a.Message)
	require.Equal(t, status, a.Code)
	require.Contains(t, a.Body.String(), `"success":false`)
	require.NotEmpty(t, a.Message)
}

func codeOf[T any](_ T, err error) reject.Code { return reject.CodeOf(err) }
