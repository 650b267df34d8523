package clients

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keystile/keystile/e2e/internal/browser"
	"github.com/keystile/keystile/rp"
)

const (
	signIn      = "Keystile.startAuthentication()"
	allowSignIn = "publickey-credentials-get"
)

// bareOptions asks for options as a client library would, which knows nothing of the SDK's check.
func (s *site) bareOptions(host string) string {
	return browser.Eval[string](s.Page, fmt.Sprintf(`fetch("%s/passkey/authenticate/options", {
		method: "POST", credentials: "include", headers: { "Content-Type": "application/json" }, body: "{}",
	}).then((r) => r.json()).then(({ code, publicKey }) => code ?? publicKey.rpId)`, s.origin(host)))
}

func TestAPageOnAnotherSiteFailsBeforeThePromptAndWorksWithTheHeader(t *testing.T) {
	s := newSite(t, browser.New(t))
	s.mux.Handle("/passkey/", s.routes("shop.test", rp.Config{}))
	s.Go(s.address("shop.test", "api.test"))
	byCookie := s.registration("")
	assert.Equal(t, "binding_required", s.outcome(byCookie))
	assert.Equal(t, "binding_required", s.bareOptions("api.test"))
	assert.Zero(t, s.prompts())

	byHeader := strings.Replace(byCookie, "{", `{binding: "header", `, 1)
	assert.Equal(t, "registration", s.outcome(byHeader), "the same ticket")

	token := browser.Eval[string](s.Page,
		`Keystile.startAuthentication({binding: "header"}).then(({ token }) => token)`)
	s.Go(s.origin("api.test") + "/callback?passkey_token=" + token)
	s.WaitText("token_invalid") // A link with the token signs nobody in.
}

func TestAProxyThatLetsTheCookieCrossSitesStillWorks(t *testing.T) {
	s := newSite(t, browser.New(t))
	routes := s.routes("shop.test", rp.Config{})
	s.mux.HandleFunc("/passkey/", func(w http.ResponseWriter, r *http.Request) {
		answer := httptest.NewRecorder()
		routes.ServeHTTP(answer, r)
		for name, values := range answer.Header() {
			w.Header().Set(name, strings.Replace(values[0], "SameSite=Lax", "SameSite=None; Partitioned", 1))
		}
		w.WriteHeader(answer.Code)
		_, _ = answer.Body.WriteTo(w)
	})
	s.Go(s.address("shop.test", "api.test"))
	assert.Equal(t, "shop.test", s.bareOptions("api.test"))
	assert.Equal(t, "registration", s.outcome(s.registration("baseUrl: '"+s.origin("other.test")+"/passkey/'")))
}

func TestThePartitionedCookieServesAFrameOnAnotherSiteAndStaysThere(t *testing.T) {
	s := newSite(t, browser.New(t))
	s.blockThirdPartyCookies()
	s.mux.Handle("/passkey/", s.routes("id.test", rp.Config{TopOrigins: []string{s.origin("shop.test")}}))
	frame := s.address("id.test", "id.test")
	s.Go(frame)
	assert.Equal(t, "registration", s.outcome(s.registration("")))

	s.Go(s.address("shop.test", "id.test"))
	token := s.inFrame(frame, allowSignIn, signIn+".then(({ token }) => token, (e) => e.reason)")
	redeem := fmt.Sprintf(`fetch("/callback?passkey_token=%s").then((r) => r.text())`, token)
	s.Go(frame)
	assert.Contains(t, browser.Eval[string](s.Page, redeem), "token_invalid", "outside the frame")
	s.Go(s.address("news.test", "id.test"))
	assert.Contains(t, s.inFrame(frame, "", redeem), "token_invalid", "in a third site's frame")
	s.Go(s.address("shop.test", "id.test"))
	assert.Equal(t, "Signed in as ada", s.inFrame(frame, "", redeem))
}

func TestAFrameThatIsDeniedTheCookieFailsBeforeThePrompt(t *testing.T) {
	s := newSite(t, browser.New(t))
	s.mux.Handle("/passkey/", s.routes("id.test", rp.Config{}))
	s.Go(s.address("shop.test", "id.test"))
	call := "outcome(" + signIn + ").then((reason) => `${reason} after ${prompts} prompts`)"
	assert.Equal(t, "binding_required after 0 prompts", s.inFrame(s.address("id.test", "id.test"), allowSignIn, call))
}

func TestAProxyOnTheRoutesOwnOrigin(t *testing.T) {
	strip := func(r *http.Request) { r.Header.Del("Cookie") }
	for rule, row := range map[string]struct {
		proxy    func(*http.Request)
		outcome  string
		requests int
	}{
		"that passes all costs no request": {func(*http.Request) {}, "registration", 2},
		"that strips cookies is found":     {strip, "binding_required", 2},
		"that strips the query too":        {func(r *http.Request) { strip(r); r.URL.RawQuery = "" }, "binding_required", 2},
		"that passes only ours works": {func(r *http.Request) {
			ours := r.CookiesNamed("__Host-keystile")
			strip(r)
			for _, cookie := range ours {
				r.AddCookie(cookie)
			}
		}, "registration", 3},
	} {
		t.Run(rule, func(t *testing.T) {
			s := newSite(t, browser.New(t))
			routes := s.routes("id.test", rp.Config{})
			var requests atomic.Int32
			s.mux.Handle("/passkey/", routes)
			s.mux.HandleFunc("POST /passkey/", func(w http.ResponseWriter, r *http.Request) {
				requests.Add(1)
				row.proxy(r)
				routes.ServeHTTP(w, r)
			})
			s.Go(s.address("id.test", "id.test"))
			call := s.registration("")
			assert.Equal(t, row.outcome, s.outcome(call))
			assert.EqualValues(t, row.requests, requests.Load())
			assert.Empty(t, s.Cookie("keystile-probe"))
			if row.outcome == "binding_required" {
				assert.Equal(t, row.outcome, s.outcome(call), "a second click")
				assert.Zero(t, s.prompts())
			}
		})
	}
}

func TestABrowserThatBlocksCookiesFailsBeforeThePromptAndWorksWithTheHeader(t *testing.T) {
	s := newSite(t, browser.NewWithoutCookies(t))
	s.mux.Handle("/passkey/", s.routes("id.test", rp.Config{}))
	s.Go(s.address("id.test", "id.test"))
	assert.Equal(t, "binding_required", s.outcome(s.registration("")))
	assert.Equal(t, "binding_required", s.outcome("Keystile.startAuthentication({autofill: true})"))
	assert.Zero(t, s.prompts())
	assert.Equal(t, "registration", s.outcome(s.registration(`binding: "header"`)))
}
