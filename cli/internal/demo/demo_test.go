package demo_test

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/cli/internal/demo"
	"github.com/keystile/keystile/reject"
)

const signedIn = "Signed in as"

func TestSignInAndSignOutVoidTheOldSessionID(t *testing.T) {
	ada := newSite(t, t.TempDir()).visitor(t)
	ada.signUp("ada")
	before := ada.sameCookies()
	require.Contains(t, before.get("/account"), signedIn)

	assert.Contains(t, ada.get(ada.authenticate("").RedirectURL), signedIn)
	assert.NotContains(t, before.get("/account"), signedIn)

	before = ada.sameCookies()
	ada.post("/signout")
	assert.NotContains(t, before.get("/account"), signedIn)
}

func TestCallbackLinkSignsInOneBrowserOnce(t *testing.T) {
	s := newSite(t, t.TempDir())
	ada := s.visitor(t)
	link := ada.register(ada.post("/signup", "name", "ada")).RedirectURL
	assert.Contains(t, s.visitor(t).get(link), "That link has expired")
	assert.Contains(t, ada.get(link), signedIn)
	ada.post("/signout")
	assert.Contains(t, ada.get(link), "That link has expired")
}

func TestAddingPasskeyNeedsRecentSignInAndDoesNotRenewIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ada := newSite(t, t.TempDir()).visitor(t)
		offer := ada.signUpWithPassword("ada")
		assert.True(t, ada.mayAdd())
		time.Sleep(5 * time.Minute)
		assert.NotContains(t, ada.get("/offer"), "data-ticket")
		assert.Contains(t, ada.get(ada.register(offer).RedirectURL), "Passkey added.")
		assert.False(t, ada.mayAdd())

		time.Sleep(12 * time.Hour)
		assert.NotContains(t, ada.get("/account"), signedIn)
	})
}

func TestAFoundKeyCannotAddAPasskeyToAnAccountThatHasMore(t *testing.T) {
	for name, row := range map[string]struct{ password, verifiedThen, verifiedNow, mayAdd bool }{
		"the key and its PIN":             {verifiedThen: true, verifiedNow: true, mayAdd: true},
		"the key without its PIN":         {verifiedThen: true},
		"the key without the password":    {password: true},
		"a PIN that came later":           {password: true, verifiedNow: true},
		"a key that is all that there is": {mayAdd: true},
	} {
		ada := newSite(t, t.TempDir()).visitor(t)
		if ada.key.NoUserVerification = !row.verifiedThen; row.password {
			ada.register(ada.signUpWithPassword("ada"))
		} else {
			ada.signUp("ada")
		}
		ada.key.NoUserVerification = !row.verifiedNow
		page := ada.get(ada.authenticate("").RedirectURL)
		assert.Contains(t, page, signedIn, name)
		assert.Equal(t, row.mayAdd, ada.mayAdd(), name)
	}
}

func TestTicketEndsWithItsSession(t *testing.T) {
	ada := newSite(t, t.TempDir()).visitor(t)
	ticket := ada.ticket(ada.signUpWithPassword("ada"))
	ada.post("/signout")
	_, err := ada.Register(t.Context(), ticket)
	assert.ErrorIs(t, err, reject.SessionChanged)
}

func TestOnlyAUserWithAPasswordRemovesTheLastPasskey(t *testing.T) {
	s := newSite(t, t.TempDir())
	ada, grace := s.visitor(t), s.visitor(t)
	ada.signUp("ada")
	grace.register(grace.signUpWithPassword("grace"))
	remove := func(v visitor) string {
		return v.manage("remove", "{"+v.find(v.manage("list", "{}"), `("id":".+?")`)+"}")
	}
	assert.Contains(t, remove(ada), "last_passkey")
	assert.Contains(t, remove(grace), `"passkeys":[]`)
}

func TestNamesAreUniqueAcrossPasswordsAndPasskeys(t *testing.T) {
	s := newSite(t, t.TempDir())
	ada, other := s.visitor(t), s.visitor(t)
	ada.signUp("ada")
	early := other.ticket(other.post("/signup", "name", "grace"))
	s.visitor(t).signUpWithPassword("grace")

	for _, name := range []string{" ADA ", "Grace", "a\u200bda", "ｇｒａｃｅ"} {
		assert.Contains(t, other.post("/signup", "name", name), "That name is taken")
		assert.Contains(t, other.signUpWithPassword(name), "That name is taken")
	}
	assert.Contains(t, ada.post("/account/name", "name", "GRACE"), "That name is taken")
	assert.Contains(t, ada.post("/account/name", "name", "Ada"), "<bdi>Ada</bdi>")
	_, err := other.Register(t.Context(), early)
	assert.ErrorIs(t, err, reject.Vetoed)
}

func TestBadInputIsExplained(t *testing.T) {
	v := newSite(t, t.TempDir()).visitor(t)
	for _, name := range []string{"", " ", "\u200b", "a\nb", "\xff", strings.Repeat("a", 65)} {
		assert.Contains(t, v.post("/signup", "name", name), "Type a name", "%q", name)
	}
	assert.Contains(t, v.post("/password/signup", "name", "ada", "password", "7 chars"), "at least 8 characters.</p>")
}

func TestOnlyTheRightPasswordSignsIn(t *testing.T) {
	dir := t.TempDir()
	s := newSite(t, dir)
	s.visitor(t).signUpWithPassword("ada")
	s.visitor(t).signUp("grace")
	v := newSite(t, dir).visitor(t)
	for name, password := range map[string]string{"ada": "wrong horse", "grace": "", "nobody": ""} {
		assert.Contains(t, v.post("/password/signin", "name", name, "password", password), "do not match", name)
	}
	assert.Contains(t, v.post("/password/signin", "name", "ADA", "password", "correct horse"), "Skip the password")
}

func TestRoleStaysWithTheUserID(t *testing.T) {
	s := newSite(t, t.TempDir())
	first, second := s.visitor(t), s.visitor(t)
	first.signUp("ada")
	first.post("/account/name", "name", "lovelace")
	second.signUp("ada")
	assert.Contains(t, first.get("/admin"), "<h1>All users")
	assert.Contains(t, second.get("/admin"), "Only an admin")
	assert.Contains(t, s.visitor(t).get("/admin"), "Try a passkey")
}

func TestTheBuildsRuleMatchesNames(t *testing.T) {
	withoutDots := func(name string) string { return strings.ReplaceAll(name, ".", "") }
	handler, err := demo.New(origin, t.TempDir(), withoutDots, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	s := site{handler}
	s.visitor(t).signUpWithPassword("grace")
	assert.Contains(t, s.visitor(t).post("/signup", "name", "g.race"), "That name is taken")
	ada := s.visitor(t)
	ada.signUp("ada")
	_, err = ada.Authenticate(t.Context(), "", "a.da")
	assert.NoError(t, err)
}

func TestFormsFromOtherSitesAreRefused(t *testing.T) {
	s := newSite(t, t.TempDir())
	for from, status := range map[string]int{origin: http.StatusSeeOther, "https://example.com": http.StatusForbidden} {
		r, w := httptest.NewRequest(http.MethodPost, origin+"/signout", nil), httptest.NewRecorder()
		r.Header.Set("Origin", from)
		s.ServeHTTP(w, r)
		assert.Equal(t, status, w.Code, from)
		assert.Contains(t, w.Header().Get("Content-Security-Policy"), "default-src 'none'; script-src 'self';")
	}
}

func TestDamagedUserTableStopsTheStart(t *testing.T) {
	path := filepath.Join(t.TempDir(), "users.json")
	require.NoError(t, os.WriteFile(path, []byte("[{"), 0o600))
	_, err := demo.New(origin, filepath.Dir(path), nil, nil)
	assert.ErrorContains(t, err, path)
}
