package account_test

import (
	"bytes"
	"context"
	"encoding/json"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/account"
	"github.com/keystile/keystile/httpbind"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/store"
	"github.com/keystile/keystile/testvectors"
)

const origin = "https://example.org"

var routes = []string{
	"list", "rename", "remove", "register/options", "register/finish", "authenticate/options", "authenticate/finish",
}

// settings are the configurations of an application's three layers.
type settings struct {
	party   rp.Config
	web     httpbind.Config
	account account.Config
}

// An app answers requests in process, so that tests can move the clock. Its sessions go by bearer token.
type app struct {
	http.Handler
	t        *testing.T
	party    *rp.Party
	web      *httpbind.Handler
	sessions map[string]*account.Session
	log      bytes.Buffer
}

func bearer(r *http.Request) string {
	return strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
}

func newApp(t *testing.T, changes ...func(*settings)) *app {
	t.Helper()
	a := &app{t: t, sessions: map[string]*account.Session{}}
	logger := slog.New(slog.NewTextHandler(&a.log, nil))
	s := settings{
		party:   rp.Config{Origins: []string{origin}, Credentials: store.NewMemoryCredentials(), Logger: logger},
		web:     httpbind.Config{Session: bearer, Logger: logger},
		account: account.Config{SignedIn: a.signedIn},
	}
	for _, change := range changes {
		change(&s)
	}
	var err error
	a.party, err = rp.New(s.party)
	require.NoError(t, err)
	a.web = httpbind.New(a.party, s.web)
	a.Handler, err = account.New(a.web, s.account)
	require.NoError(t, err)
	return a
}

func (a *app) signedIn(r *http.Request) (account.Session, error) {
	if session := a.sessions[bearer(r)]; session != nil {
		return *session, nil
	}
	return account.Session{}, nil
}

// A browser has a session, a binding and one authenticator.
type browser struct {
	app     *app
	session *account.Session
	header  http.Header
	key     *testvectors.Authenticator
}

// signIn returns the browser of a user who has just proved who they are.
func (a *app) signIn(name string) *browser {
	b := &browser{app: a, key: &testvectors.Authenticator{Origin: origin}, header: http.Header{}}
	b.header.Set("Origin", origin)
	b.header.Set("Content-Type", "application/json")
	b.header.Set("Keystile-Binding", rp.NewBinding())
	b.startSession(name)
	return b
}

func (b *browser) startSession(name string) {
	token := rp.NewBinding()
	b.session = &account.Session{User: rp.User{ID: "id-" + name, Name: name}, ProvedAt: time.Now()}
	b.app.sessions[token] = b.session
	b.header.Set("Authorization", "Bearer "+token)
}

// enrolled returns the browser of a user with a passkey, whose proof is no longer recent.
func (a *app) enrolled(name string) *browser {
	a.t.Helper()
	b := a.signIn(name)
	require.True(a.t, b.add(nil).Success)
	b.session.ProvedAt = time.Now().Add(-time.Hour)
	return b
}

func (b *browser) request(path string, content []byte) *http.Request {
	r := httptest.NewRequest(http.MethodPost, origin+path, bytes.NewReader(content))
	maps.Copy(r.Header, b.header.Clone())
	return r
}

type body map[string]any

type answer struct {
	status    int
	header    http.Header
	raw       string
	Success   bool
	Code      reject.Code
	User      string
	Passkeys  []map[string]any
	Ceremony  string
	PublicKey json.RawMessage
	Token     string
	Signal    map[string]any
}

func (a *app) serve(r *http.Request) answer {
	w := httptest.NewRecorder()
	a.ServeHTTP(w, r)
	got := answer{status: w.Code, header: w.Header(), raw: w.Body.String()}
	_ = json.Unmarshal(w.Body.Bytes(), &got) // A preflight or a script has no JSON.
	return got
}

// post sends to an account route, or with "../" to one of httpbind's.
func (b *browser) post(route string, members body) answer {
	b.app.t.Helper()
	if members == nil {
		members = body{}
	}
	content, err := json.Marshal(members)
	require.NoError(b.app.t, err)
	return b.app.serve(b.request(strings.Replace("/passkey/account/"+route, "account/../", "", 1), content))
}

// prompt begins a ceremony, which must succeed, and returns the body that finishes it.
func (b *browser) prompt(ceremony string, members body) body {
	b.app.t.Helper()
	begun := b.post(ceremony+"/options", members)
	require.NotEmpty(b.app.t, begun.Ceremony, begun.raw)
	respond := b.key.Get
	if strings.HasSuffix(ceremony, "register") {
		respond = b.key.Create
	}
	credential, err := respond(begun.PublicKey)
	require.NoError(b.app.t, err)
	return body{"ceremony": begun.Ceremony, "credential": json.RawMessage(credential)}
}

// newKey swaps the authenticator for one that has no passkey yet.
func (b *browser) newKey() { b.key = &testvectors.Authenticator{Origin: origin} }

func (b *browser) add(members body) answer {
	b.app.t.Helper()
	return b.post("register/finish", b.prompt("register", members))
}

// stepUp returns the token of a step-up.
func (b *browser) stepUp() string {
	b.app.t.Helper()
	finished := b.post("authenticate/finish", b.prompt("authenticate", nil))
	require.NotEmpty(b.app.t, finished.Token, finished.raw)
	return finished.Token
}

// stored returns the IDs of the user's passkeys, as the party has them.
func (b *browser) stored() []string {
	b.app.t.Helper()
	passkeys, err := b.app.party.Passkeys(context.Background(), b.session.User.ID)
	require.NoError(b.app.t, err)
	var ids []string
	for _, passkey := range passkeys {
		ids = append(ids, passkey.TextID())
	}
	return ids
}
