package clients

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keystile/keystile/e2e/internal/browser"
	"github.com/keystile/keystile/rp"
)

func TestAPermissionsPolicyIsNamedAsTheCause(t *testing.T) {
	s := newSite(t, browser.New(t))
	s.mux.Handle("/passkey/", s.routes("id.test", rp.Config{TopOrigins: []string{s.origin("shop.test")}}))
	page := s.address("id.test", "id.test")
	s.Go(page + "&policy=publickey-credentials-get=()")
	assert.Equal(t, "registration", s.outcome(s.registration("")))
	assert.Equal(t, "permissions_policy", s.outcome(signIn))
	assert.Equal(t, "permissions_policy", s.outcome("Keystile.startAuthentication({autofill: true})"))

	s.Go(page + "&policy=publickey-credentials-create=()")
	assert.Equal(t, "permissions_policy", s.outcome(s.registration("")))

	s.Go(s.address("shop.test", "id.test"))
	assert.Equal(t, "permissions_policy", s.inFrame(page, "", "outcome("+signIn+")"), "a frame without allow")
}

func TestAnImmediateSignInSucceedsAtOnceOrFallsBack(t *testing.T) {
	s := newSite(t, browser.NewInProfile(t))
	s.mux.Handle("/passkey/", s.routes("immediate.test", rp.Config{}))
	s.Go(s.address("immediate.test", "immediate.test"))
	click := func() string {
		s.Run(`window.clicked = new Promise((resolve) => {
			document.querySelector("button").onclick = () =>
				resolve(outcome(Keystile.startAuthentication({immediate: true})));
		})`)
		s.Click("Go")
		return browser.Eval[string](s.Page, "clicked")
	}
	s.key.Touch(false) // The usual prompt would now wait for ever.
	assert.Equal(t, "nothing", click())
	assert.Equal(t, 1, s.prompts(), "the browser was asked")

	s.key.Touch(true)
	assert.Equal(t, "registration", s.outcome(s.registration("")))
	assert.Equal(t, "authentication", click())
}
