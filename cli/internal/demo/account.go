package demo

import (
	"encoding/base64"
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/keystile/keystile/httpbind"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/store"
)

var notices = map[string]string{
	"added":   "Passkey added.",
	"renamed": "Passkey renamed.",
	"removed": "Passkey removed.",
	"name":    "Name changed.",
}

type accountPage struct {
	Notice   string
	Passkeys []listed
	// Signals tells the password manager of new names and removed passkeys.
	Signals, Add httpbind.Page
}

type listed struct{ rp.Passkey }

func (p listed) Path() string { return "/passkeys/" + base64.RawURLEncoding.EncodeToString(p.ID) }
func (p listed) Synced() bool { return p.BackedUp == store.Yes }

func (s *site) account(v *visit) error {
	page := accountPage{Notice: notices[v.r.FormValue("done")]}
	passkeys, err := s.party.Passkeys(v.r.Context(), v.User.ID)
	if err != nil {
		return err
	}
	for _, passkey := range passkeys {
		page.Passkeys = append(page.Passkeys, listed{passkey})
	}
	if page.Signals, err = s.passkeys.Signals(v.r, v.User.ID); err != nil {
		return err
	}
	// Whoever finds a session left open must not be able to make it last with a passkey of their own.
	if v.Recent {
		if page.Add, err = s.passkeys.Register(v.r, v.User.passkeyUser(), rp.RegistrationOptions{}); err != nil {
			return err
		}
	}
	return v.render("account.html", page)
}

func (s *site) renamePasskey(v *visit) error {
	id, err := passkeyID(v)
	if err != nil {
		return err
	}
	if err := s.party.RenamePasskey(v.r.Context(), v.User.ID, id, strings.TrimSpace(v.Field("label"))); err != nil {
		return err
	}
	return v.redirect("/account?done=renamed")
}

// confirmRemoval asks for a step-up: a passkey of this user, with user verification.
func (s *site) confirmRemoval(v *visit) error {
	page, err := s.passkeys.StepUp(v.r, v.User.ID, rp.AuthenticationOptions{NoRedirect: true})
	if err != nil {
		return err
	}
	page.SuccessHandler = "postToken"
	return v.render("remove.html", page)
}

func (s *site) removePasskey(v *visit) error {
	id, err := passkeyID(v)
	if err != nil {
		return err
	}
	if _, err := s.passkeys.SteppedUp(v.r, v.Field("token"), v.User.ID); err != nil {
		return err
	}
	if err := s.party.DeletePasskey(v.r.Context(), v.User.ID, id, rp.DeleteOptions{AllowLast: v.User.HasPassword()}); err != nil {
		return err
	}
	return v.redirect("/account?done=removed")
}

func passkeyID(v *visit) ([]byte, error) {
	id, err := base64.RawURLEncoding.DecodeString(v.r.PathValue("id"))
	if err != nil {
		return nil, errNoPasskey
	}
	return id, nil
}

func (s *site) changeName(v *visit) error {
	renamed, err := s.withName(v, v.User)
	if err != nil {
		return err
	}
	// keystile does not know a user who has no passkey.
	if err := s.party.RenameUser(v.r.Context(), renamed.passkeyUser()); err != nil && !errors.Is(err, reject.NotFound) {
		return err
	}
	if err := s.users.save(renamed); err != nil {
		return err
	}
	return v.redirect("/account?done=name")
}

// withName gives u the form's name, unless another user or another's passkey has it.
func (s *site) withName(v *visit, u user) (user, error) {
	u.Name = strings.TrimSpace(v.Field("name"))
	if u.Name == "" || utf8.RuneCountInString(u.Name) > 64 || !utf8.ValidString(u.Name) || strings.ContainsFunc(u.Name, unicode.IsControl) {
		return user{}, problem("Type a name of 1 to 64 characters.")
	}
	passkeys, err := s.party.PasskeysByName(v.r.Context(), u.Name)
	if err != nil {
		return user{}, err
	}
	holder := s.users.byName(u.Name).ID
	if len(passkeys) > 0 {
		holder = passkeys[0].User.ID
	}
	if holder != "" && holder != u.ID {
		return user{}, errNameTaken
	}
	return u, nil
}

// admin needs a role. Roles come from the user table: a passkey proves only who is there.
func (s *site) admin(v *visit) error {
	if v.User.Role != roleAdmin {
		return problem("Only an admin may see the list of users.")
	}
	return v.render("admin.html", s.users.all())
}
