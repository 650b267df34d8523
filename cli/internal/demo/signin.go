package demo

import (
	"context"
	"slices"
	"time"

	"github.com/keystile/keystile/httpbind"
	"github.com/keystile/keystile/rp"
)

// A prompt is a page that starts a ceremony as soon as it loads.
type prompt struct {
	Action              rp.Action
	Title, Text, Button string
	Page                httpbind.Page
}

// home signs in by name or with none. That needs no ticket, only the SDK.
func (s *site) home(v *visit) error {
	if v.User.ID != "" {
		return s.account(v)
	}
	return v.render("home.html", nil)
}

// signUp makes an account and its passkey together.
func (s *site) signUp(v *visit) error {
	newcomer, err := s.withName(v, newUser())
	if err != nil {
		return err
	}
	options := rp.RegistrationOptions{NewUser: true}
	if v.Field("try") != "" {
		options.RedirectURL = "/callback?try=yes"
	}
	page, err := s.passkeys.Register(v.r, newcomer.passkeyUser(), options)
	if err != nil {
		return err
	}
	return v.render("prompt.html", prompt{rp.Registration, "Create your passkey",
		"Your browser will ask where to keep it.", "Create a passkey", page})
}

// veto has the last word on each ceremony. A password user may have taken the name since a
// sign-up began. This is also the place to refuse a suspended account.
func (s *site) veto(_ context.Context, result rp.Result) error {
	if result.Purpose == rp.SignUp && s.users.byName(result.User.Name).ID != "" {
		return errNameTaken
	}
	return nil
}

// callback is where the browser lands after a ceremony. Only the result says what happened, and
// to whom.
func (s *site) callback(v *visit) error {
	result, err := s.passkeys.Result(v.r, v.r.FormValue(rp.TokenParameter))
	switch {
	case err != nil:
		return err
	case result.Action == rp.Registration:
		return s.registered(v, result)
	case result.Purpose == rp.SignIn:
		return s.admit(v, result)
	default:
		return problem("That confirmation is not a sign-in.")
	}
}

func (s *site) registered(v *visit, result rp.Result) error {
	// Adding a passkey says nothing new about who is there, so it starts no session.
	if result.Purpose != rp.SignUp {
		return v.redirect("/account?done=added")
	}
	if v.r.FormValue("try") == "" {
		return s.admit(v, result)
	}
	page, err := s.passkeys.Authenticate(v.r, rp.AuthenticationOptions{Username: result.User.Name})
	if err != nil {
		return err
	}
	return v.render("prompt.html", prompt{rp.Authentication, "Now try it",
		"Your passkey is saved. Use it to sign in.", "Sign in with a passkey", page})
}

// signInPage has no redirect: its script takes the token from the server's answer, and posts it
// to signIn.
func (s *site) signInPage(v *visit) error {
	page, err := s.passkeys.Authenticate(v.r, rp.AuthenticationOptions{NoRedirect: true})
	if err != nil {
		return err
	}
	page.Autofill, page.SuccessHandler, page.ErrorHandler = true, "postToken", "showFailure"
	return v.render("signin.html", page)
}

func (s *site) signIn(v *visit) error {
	result, err := s.passkeys.SignedIn(v.r, v.Field("token"))
	if err != nil {
		return err
	}
	return s.admit(v, result)
}

// admit starts a session for the owner of a passkey, who enters the user table on first arrival.
func (s *site) admit(v *visit, result rp.Result) error {
	owner := result.User
	if s.users.byID(owner.ID).ID == "" {
		if err := s.users.save(user{ID: owner.ID, Name: owner.Name}); err != nil {
			return err
		}
	}
	provedAt, err := s.provedAt(v, result)
	if err != nil {
		return err
	}
	s.sessions.start(v.w, v.r, owner.ID, provedAt)
	return v.redirect("/account")
}

// provedAt is zero unless the sign-in proved as much as its user can. Whoever has only found a key
// could otherwise add a passkey of their own, and pass a step-up with that.
func (s *site) provedAt(v *visit, result rp.Result) (time.Time, error) {
	if result.UserVerified && !result.VerificationUnconfirmed {
		return result.At, nil
	}
	passkeys, err := s.party.Passkeys(v.r.Context(), result.User.ID)
	if slices.ContainsFunc(passkeys, rp.Passkey.CanStepUp) || s.users.byID(result.User.ID).HasPassword() {
		return time.Time{}, err
	}
	return result.At, err
}

func (s *site) signOut(v *visit) error {
	s.sessions.end(v.w, v.r)
	return v.redirect("/")
}
