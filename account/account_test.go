package account_test

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/account"
	"github.com/keystile/keystile/httpbind"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/store"
)

func TestAWrongConfigurationIsRefusedAtTheStart(t *testing.T) {
	a := newApp(t)
	for want, change := range map[string]func(*account.Config){
		"SignedIn is nil":      func(c *account.Config) { c.SignedIn = nil },
		"MaxProofAge is 300ns": func(c *account.Config) { c.MaxProofAge = 300 },
		"MaxProofAge is -1s":   func(c *account.Config) { c.MaxProofAge = -time.Second },
		"NewUser":              func(c *account.Config) { c.Registration.NewUser = true },
		"Conditional":          func(c *account.Config) { c.Registration.Conditional = true },
		"Session":              func(c *account.Config) { c.Registration.Session = "s" },
		"RedirectURL":          func(c *account.Config) { c.Registration.RedirectURL = "/" },
	} {
		config := account.Config{SignedIn: a.signedIn}
		change(&config)
		_, err := account.New(a.web, config)
		assert.ErrorIs(t, err, reject.ConfigInvalid, want)
		assert.ErrorContains(t, err, want)
	}
	for _, h := range []*httpbind.Handler{nil, httpbind.New(nil, a.web.Config())} {
		_, err := account.New(h, account.Config{SignedIn: a.signedIn})
		assert.ErrorIs(t, err, reject.ConfigInvalid)
	}
}

func TestEveryRouteIsGuarded(t *testing.T) {
	credentials := store.NewMemoryCredentials()
	other, err := rp.New(rp.Config{Origins: []string{"https://other.example"}, Credentials: credentials})
	require.NoError(t, err)
	ada := newApp(t, func(s *settings) { s.web.OtherParties = []*rp.Party{other} }).signIn("ada")
	header := func(name, value string) func(*http.Request) {
		return func(r *http.Request) { r.Header.Set(name, value) }
	}
	asGet := func(r *http.Request) { r.Method = http.MethodGet }
	for name, row := range map[string]struct {
		change func(*http.Request)
		body   string
		status int
		code   reject.Code
	}{
		"nobody":               {header("Authorization", ""), "{}", 401, reject.SignInRequired},
		"another site":         {header("Origin", "https://example.com"), "{}", 403, reject.OriginNotAllowed},
		"a subdomain":          {header("Origin", "https://blog.example.org"), "{}", 403, reject.OriginNotAllowed},
		"a sandboxed frame":    {header("Origin", "null"), "{}", 403, reject.OriginNotAllowed},
		"another party's site": {header("Origin", "https://other.example"), "{}", 403, reject.OriginNotAllowed},
		"a form":               {header("Content-Type", "text/plain"), "{}", 415, reject.MediaTypeUnsupported},
		"a link":               {asGet, "{}", 405, reject.MethodNotAllowed},
		"no JSON":              {nil, "id=1", 400, reject.RequestMalformed},
		"a number for a text":  {nil, `{"id":1}`, 400, reject.RequestMalformed},
		"a member twice":       {nil, `{"id":"a","id":"b"}`, 400, reject.RequestMalformed},
		"a huge body":          {nil, strings.Repeat(" ", 1<<20), 413, reject.TooLarge},
	} {
		for _, route := range routes {
			r := ada.request("/passkey/account/"+route, []byte(row.body))
			if row.change != nil {
				row.change(r)
			}
			got := ada.app.serve(r)
			assert.Equal(t, row.status, got.status, "%s at %s", name, route)
			assert.Equal(t, row.code, got.Code, "%s at %s", name, route)
			if row.code == reject.OriginNotAllowed {
				assert.Empty(t, got.header.Get("Access-Control-Allow-Origin"), "%s at %s", name, route)
			}
		}
	}
}

func TestNullAndUnknownMembersAreIgnored(t *testing.T) {
	listed := newApp(t).signIn("ada").post("list", body{"user": nil, "later": []int{1}})
	assert.True(t, listed.Success)
	assert.Equal(t, "no-store", listed.header.Get("Cache-Control"))
}

func TestTheRateLimitIsSharedWithTheOtherRoutes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ada := newApp(t, func(s *settings) { s.web.RateLimit = 2 }).signIn("ada")
		require.True(t, ada.post("list", nil).Success)
		require.NotEmpty(t, ada.post("../authenticate/options", nil).Ceremony)
		for _, route := range routes {
			assert.Equal(t, reject.RateLimited, ada.post(route, nil).Code, route)
		}
	})
}

func TestAFaultOfTheApplicationIsNeitherShownNorTakenForASignOut(t *testing.T) {
	a := newApp(t, func(s *settings) {
		s.account.SignedIn = func(*http.Request) (account.Session, error) {
			return account.Session{User: rp.User{ID: "id-ada"}}, errors.New("the database is down")
		}
	})
	got := a.signIn("ada").post("list", nil)
	assert.Equal(t, reject.Internal, got.Code)
	assert.NotContains(t, got.raw, "database")
	assert.Contains(t, a.log.String(), "the database is down")
}

type unlistable struct{ store.Credentials }

func (unlistable) List(context.Context, store.Query) ([]store.Record, error) {
	return nil, errors.New("the disk failed")
}

func TestAFaultOfTheStoreIsNotTakenForAnAccountWithoutPasskeys(t *testing.T) {
	ada := newApp(t, func(s *settings) { s.party.Credentials = unlistable{s.party.Credentials} }).signIn("ada")
	for _, route := range []string{"list", "rename", "remove", "register/options", "authenticate/options"} {
		got := ada.post(route, body{"id": "AAAA"})
		assert.Equal(t, reject.StoreUnavailable, got.Code, route)
		assert.Empty(t, got.Signal, route)
	}
}

func TestACookieServesInPlaceOfTheBindingHeader(t *testing.T) {
	ada := newApp(t).signIn("ada")
	ada.header.Del("Keystile-Binding")
	cookie, _, _ := strings.Cut(ada.post("register/options", nil).header.Get("Set-Cookie"), ";")
	assert.Equal(t, reject.BrowserMismatch, ada.add(nil).Code, "a browser that keeps no cookie")
	ada.header.Set("Cookie", cookie)
	assert.Len(t, ada.add(nil).Passkeys, 1)
}

func TestTheRoutesFollowThePrefix(t *testing.T) {
	a := newApp(t, func(s *settings) { s.web.Prefix = "/auth" })
	assert.True(t, a.serve(a.signIn("ada").request("/auth/account/list", []byte("{}"))).Success)
	assert.Equal(t, reject.NotFound, a.signIn("ada").post("list", nil).Code)

	get := httptest.NewRequest(http.MethodGet, "/auth/account.mjs", nil)
	script := a.serve(get)
	assert.Contains(t, script.raw, `from "./sdk.mjs"`)
	assert.Equal(t, "text/javascript; charset=utf-8", script.header.Get("Content-Type"))
	get.Header.Set("If-None-Match", script.header.Get("ETag"))
	assert.Equal(t, http.StatusNotModified, a.serve(get).status)
	assert.Equal(t, http.StatusOK, a.serve(httptest.NewRequest(http.MethodGet, "/auth/sdk.mjs", nil)).status)
	post := httptest.NewRequest(http.MethodPost, "/auth/account.mjs", nil)
	assert.Equal(t, reject.MethodNotAllowed, a.serve(post).Code)
}
