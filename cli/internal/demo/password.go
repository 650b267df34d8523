package demo

import (
	"crypto/rand"
	"crypto/subtle"
	"sync"
	"time"
	"unicode/utf8"

	"golang.org/x/crypto/argon2"

	"github.com/keystile/keystile/rp"
)

// A password is kept as a salted Argon2id hash. The zero value matches nothing.
type password struct {
	Salt string `json:"salt"`
	Hash []byte `json:"hash"`
}

// hashing bounds the memory that a flood of guesses takes. A public site also limits their rate.
var hashing sync.Mutex

func hashPassword(text, salt string) password {
	const passes, kibibytes, threads, size = 2, 19 << 10, 1, 32
	hashing.Lock()
	defer hashing.Unlock()
	return password{Salt: salt, Hash: argon2.IDKey([]byte(text), []byte(salt), passes, kibibytes, threads, size)}
}

// matches takes as long for an unknown user as for a wrong password.
func (p password) matches(text string) bool {
	return subtle.ConstantTimeCompare(hashPassword(text, p.Salt).Hash, p.Hash) == 1
}

func (s *site) passwordPage(v *visit) error { return v.render("password.html", nil) }

func (s *site) passwordSignUp(v *visit) error {
	newcomer, err := s.withName(v, newUser())
	if err != nil {
		return err
	}
	if utf8.RuneCountInString(v.Field("password")) < 8 {
		return problem("A password needs at least 8 characters.")
	}
	newcomer.Password = hashPassword(v.Field("password"), rand.Text())
	if err := s.users.save(newcomer); err != nil {
		return err
	}
	s.sessions.start(v.w, v.r, newcomer.ID, time.Now())
	return v.redirect("/offer")
}

func (s *site) passwordSignIn(v *visit) error {
	named := s.users.byName(v.Field("name"))
	if !named.Password.matches(v.Field("password")) {
		return problem("That name and password do not match.")
	}
	s.sessions.start(v.w, v.r, named.ID, time.Now())
	return v.redirect("/offer")
}

// offer follows a password sign-in by a user who has no passkey. Where the browser has conditional
// create, its password manager makes one with no prompt. Elsewhere there is a button.
func (s *site) offer(v *visit) error {
	passkeys, err := s.party.Passkeys(v.r.Context(), v.User.ID)
	if err != nil {
		return err
	}
	// Whoever finds a session left open must not get a ticket for a passkey of their own.
	if len(passkeys) > 0 || time.Since(s.sessions.get(v.r).provedAt) > time.Minute {
		return v.redirect("/account")
	}
	page, err := s.passkeys.Register(v.r, v.User.passkeyUser(), rp.RegistrationOptions{Conditional: true})
	if err != nil {
		return err
	}
	return v.render("offer.html", page)
}
