package account_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
)

// eachChange runs a test for the two requests that demand a proof. Its user has one passkey and a password.
func eachChange(t *testing.T, test func(t *testing.T, ada *browser, send func(proof string) answer)) {
	for _, route := range []string{"register/options", "remove"} {
		t.Run(route, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ada := newApp(t).enrolled("ada")
				ada.session.HasOtherSignIn = true
				id := ada.stored()[0]
				test(t, ada, func(proof string) answer { return ada.post(route, body{"id": id, "proof": proof}) })
			})
		})
	}
}

func TestOnlyARecentTimeIsAProof(t *testing.T) {
	ago := func(d time.Duration) func() time.Time { return func() time.Time { return time.Now().Add(-d) } }
	for name, row := range map[string]struct {
		provedAt func() time.Time
		want     reject.Code
	}{
		"now":                   {ago(0), ""},
		"just under 5 minutes":  {ago(5*time.Minute - 1), ""},
		"5 minutes":             {ago(5 * time.Minute), reject.StepUpRequired},
		"a clock 5 s ahead":     {ago(-5 * time.Second), ""},
		"further in the future": {ago(-5*time.Second - 1), reject.StepUpRequired},
		"never":                 {func() time.Time { return time.Time{} }, reject.StepUpRequired},
		"a Unix time of zero":   {func() time.Time { return time.Unix(0, 0) }, reject.StepUpRequired},
		"the far future":        {func() time.Time { return time.Unix(1<<40, 0) }, reject.StepUpRequired},
	} {
		t.Run(name, func(t *testing.T) {
			eachChange(t, func(t *testing.T, ada *browser, send func(string) answer) {
				ada.session.ProvedAt = row.provedAt()
				assert.Equal(t, row.want, send("").Code)
			})
		})
	}
}

func TestMaxProofAgeCanBeSet(t *testing.T) {
	ada := newApp(t, func(s *settings) { s.account.MaxProofAge = 2 * time.Hour }).enrolled("ada")
	assert.True(t, ada.post("register/options", nil).Success)
}

func TestAStepUpIsAProof(t *testing.T) {
	eachChange(t, func(t *testing.T, ada *browser, send func(string) answer) {
		assert.True(t, send(ada.stepUp()).Success)
	})
}

func TestAStepUpPaysForOneChange(t *testing.T) {
	ada := newApp(t).enrolled("ada")
	proof := body{"proof": ada.stepUp()}
	require.True(t, ada.post("register/options", proof).Success)
	assert.Equal(t, reject.TokenInvalid, ada.post("register/options", proof).Code)
	assert.Equal(t, reject.StepUpRequired, ada.post("register/options", nil).Code)
}

func TestNoOtherTokenIsAProof(t *testing.T) {
	for name, token := range map[string]func(ada *browser) string{
		"one that is made up": func(*browser) string { return "token" },
		"a sign-in's": func(ada *browser) string {
			return ada.post("../authenticate/finish", ada.prompt("../authenticate", nil)).Token
		},
		"that of a step-up for something else": func(ada *browser) string {
			page, err := ada.app.web.StepUp(ada.request("/", nil), "id-ada", rp.AuthenticationOptions{})
			require.NoError(t, err)
			return ada.post("../authenticate/finish", ada.prompt("../authenticate", body{"ticket": page.Ticket})).Token
		},
		"an enrolment's": func(ada *browser) string {
			page, err := ada.app.web.Register(ada.request("/", nil), ada.session.User, rp.RegistrationOptions{})
			require.NoError(t, err)
			ada.newKey()
			return ada.post("../register/finish", ada.prompt("../register", body{"ticket": page.Ticket})).Token
		},
		"another user's": func(ada *browser) string {
			grace := ada.app.enrolled("grace")
			grace.header.Set("Keystile-Binding", ada.header.Get("Keystile-Binding"))
			return grace.stepUp()
		},
		"another browser's": func(ada *browser) string {
			defer ada.header.Set("Keystile-Binding", rp.NewBinding())
			return ada.stepUp()
		},
		"an earlier session's": func(ada *browser) string {
			token, session := ada.stepUp(), *ada.session
			ada.startSession("ada")
			*ada.session = session
			return token
		},
		"one that is a minute old": func(ada *browser) string {
			defer time.Sleep(time.Minute + time.Second)
			return ada.stepUp()
		},
	} {
		t.Run(name, func(t *testing.T) {
			eachChange(t, func(t *testing.T, ada *browser, send func(string) answer) {
				proof := token(ada)
				require.NotEmpty(t, proof)
				assert.Equal(t, reject.TokenInvalid, send(proof).Code)
			})
		})
	}
}

func TestTheStepUpIsOfNoUseToTheApplication(t *testing.T) {
	ada := newApp(t).enrolled("ada")
	_, err := ada.app.web.Result(ada.request("/", nil), ada.stepUp())
	assert.ErrorIs(t, err, reject.TokenInvalid)
}

func TestTheStepUpNeedsUserVerification(t *testing.T) {
	ada := newApp(t).enrolled("ada")
	ada.key.NoUserVerification = true
	assert.Equal(t, reject.UserNotVerified, ada.post("authenticate/finish", ada.prompt("authenticate", nil)).Code)
}

func TestAUserWhoCannotStepUpMustSignInAgain(t *testing.T) {
	a := newApp(t)
	none, touchOnly := a.signIn("ada"), a.signIn("grace")
	touchOnly.key.NoUserVerification = true
	require.Equal(t, false, touchOnly.add(nil).Passkeys[0]["canStepUp"])
	for _, b := range []*browser{none, touchOnly} {
		b.session.ProvedAt, b.session.HasOtherSignIn = time.Time{}, true
		assert.Equal(t, reject.SignInRequired, b.post("register/options", nil).Code)
		assert.Equal(t, reject.SignInRequired, b.post("authenticate/options", nil).Code)
	}
	assert.Equal(t, reject.SignInRequired, touchOnly.post("remove", body{"id": touchOnly.stored()[0]}).Code)
}

func TestEnrolmentIsNoProof(t *testing.T) {
	ada := newApp(t).enrolled("ada")
	proof := body{"proof": ada.stepUp()}
	ada.newKey()
	added := ada.add(proof)
	require.Len(t, added.Passkeys, 2)
	assert.Empty(t, added.Token)
	assert.Equal(t, reject.StepUpRequired, ada.post("remove", body{"id": ada.stored()[0]}).Code)
}

func TestAPromptDoesNotOutliveItsUserOrSession(t *testing.T) {
	noSessionFunc := func(s *settings) { s.web.Session = nil }
	for name, row := range map[string]struct {
		settings  func(*settings)
		meanwhile func(ada *browser)
		want      reject.Code
	}{
		"nothing happens": {noSessionFunc, func(*browser) {}, ""},
		"she signs out":   {noSessionFunc, func(ada *browser) { clear(ada.app.sessions) }, reject.SignInRequired},
		"the session passes to another user": {
			noSessionFunc, func(ada *browser) { ada.session.User.ID = "id-grace" }, reject.BrowserMismatch,
		},
		"she signs in anew": {
			func(*settings) {}, func(ada *browser) { ada.startSession("ada") }, reject.BrowserMismatch,
		},
		"a token that still verifies is signed out": {
			func(*settings) {},
			func(ada *browser) {
				require.NoError(t, ada.app.party.EndSession(t.Context(), bearer(ada.request("/", nil))))
			},
			reject.TicketInvalid,
		},
		"the prompt is left open": {
			noSessionFunc, func(*browser) { time.Sleep(61 * time.Second) }, reject.CeremonyInvalid,
		},
	} {
		for _, ceremony := range []string{"register", "authenticate"} {
			synctest.Test(t, func(t *testing.T) {
				ada := newApp(t, row.settings).enrolled("ada")
				if ada.session.ProvedAt = time.Now(); ceremony == "register" {
					ada.newKey()
				}
				response := ada.prompt(ceremony, nil)
				row.meanwhile(ada)
				assert.Equal(t, row.want, ada.post(ceremony+"/finish", response).Code, "%s: %s", ceremony, name)
			})
		}
	}
}

func TestAPromptCannotBeFinishedPastTheSessionCheck(t *testing.T) {
	ada := newApp(t, func(s *settings) { s.web.Session = nil }).signIn("ada")
	response := ada.prompt("register", nil)
	clear(ada.app.sessions)
	assert.Equal(t, reject.BrowserMismatch, ada.post("../register/finish", response).Code)
	assert.Empty(t, ada.stored())
}

func TestATicketFromElsewhereIsNoProof(t *testing.T) {
	ada := newApp(t).enrolled("ada")
	page, err := ada.app.web.Register(ada.request("/", nil), ada.session.User, rp.RegistrationOptions{})
	require.NoError(t, err)
	assert.Equal(t, reject.StepUpRequired, ada.post("register/options", body{"ticket": page.Ticket}).Code)
}

func TestAChangeIsForTheUserWhosePasskeysWereListed(t *testing.T) {
	b := newApp(t).enrolled("ada")
	listed := b.post("list", nil).User
	require.True(t, b.post("authenticate/options", body{"user": listed}).Success)
	b.startSession("grace")
	for _, route := range routes {
		assert.Equal(t, reject.SessionChanged, b.post(route, body{"user": listed}).Code, route)
	}
}
