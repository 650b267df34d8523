package site

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/account"
	"github.com/keystile/keystile/e2e/internal/browser"
	"github.com/keystile/keystile/httpbind"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/store"
)

// The page is on localhost and the routes are on 127.0.0.1, which is another site, so no cookie can help.
func TestASinglePageAppManagesPasskeysWithABearerToken(t *testing.T) {
	p := browser.New(t)
	pages := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "<!doctype html><title>App</title>")
	}))
	t.Cleanup(pages.Close)
	origin := strings.Replace(pages.URL, "127.0.0.1", "localhost", 1)
	party, err := rp.New(rp.Config{Origins: []string{origin}, Credentials: store.NewMemoryCredentials()})
	require.NoError(t, err)
	var provedAt atomic.Int64
	signedIn := func(r *http.Request) (account.Session, error) {
		name := strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
		user := rp.User{ID: name, Name: name}
		return account.Session{User: user, ProvedAt: time.Unix(provedAt.Load(), 0), HasOtherSignIn: true}, nil
	}
	h := httpbind.New(party, httpbind.Config{Prefix: "/auth/"})
	routes, err := account.New(h, account.Config{SignedIn: signedIn})
	require.NoError(t, err)
	api := httptest.NewServer(routes)
	t.Cleanup(api.Close)

	key := p.Plug(browser.Platform())
	p.OnLoad(recorder)
	p.Go(origin)
	p.Run(fmt.Sprintf(`window.account = await import(%q);
		window.as = (name) => ({ binding: "header", headers: () => ({ Authorization: "Bearer " + name }) });`,
		api.URL+"/auth/account.mjs"))
	outcome := func(call string) string {
		return browser.Eval[string](p, call+`.then((list) => (window.list = list).length + " listed", (f) => f.reason)`)
	}

	assert.Equal(t, "0 listed", outcome(`account.list(as("ada"))`))
	assert.Equal(t, "sign_in_required", outcome(`account.add(as("ada"))`))
	provedAt.Store(time.Now().Unix())
	assert.Equal(t, "session_changed", outcome(`account.add(as("grace"))`))
	assert.Equal(t, "binding_required", outcome(`account.add({ ...as("ada"), binding: "cookie" })`))
	assert.Equal(t, "1 listed", outcome(`account.add(as("ada"))`))
	holds(t, key, "ada")

	provedAt.Store(0)
	assert.Equal(t, "0 listed", outcome(`account.remove(list[0].id, as("ada"))`))
	assert.Equal(t, []string{"create", "get"}, browser.Eval[[]string](p, "requests().map(({ method }) => method)"))
	holds(t, key)
}
