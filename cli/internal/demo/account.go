package demo

import (
	"errors"
	"net/http"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/keystile/keystile/account"
	"github.com/keystile/keystile/reject"
)

// signedIn is all that package account needs in order to list, add, rename and remove passkeys.
func (s *site) signedIn(r *http.Request) (account.Session, error) {
	session := s.sessions.get(r)
	u := s.users.byID(session.userID)
	return account.Session{User: u.passkeyUser(), ProvedAt: session.provedAt, HasOtherSignIn: u.HasPassword()}, nil
}

var notices = map[string]string{"added": "Passkey added.", "name": "Name changed."}

func (s *site) account(v *visit) error {
	return v.render("account.html", notices[v.r.FormValue("done")])
}

func (s *site) changeName(v *visit) error {
	renamed, err := s.withName(v, v.User)
	if err != nil {
		return err
	}
	// keystile does not know a user who has no passkey.
	err = s.party.RenameUser(v.r.Context(), renamed.passkeyUser())
	if err != nil && !errors.Is(err, reject.NotFound) {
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
	isText := utf8.ValidString(u.Name) && !strings.ContainsFunc(u.Name, unicode.IsControl)
	if !isText || s.users.nameKey(u.Name) == "" || utf8.RuneCountInString(u.Name) > 64 {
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
