package live

import (
	"bytes"
	"errors"

	"github.com/keystile/keystile/cli/internal/conform/remote"
	tv "github.com/keystile/keystile/testvectors"
)

// The scripts of this file cross accounts, and test what the server stores.

// takeOver registers a new user with parts of another user's passkey, and returns the server's answer.
// Whatever that is, the owner must still sign in.
func (s *scene) takeOver(parts func(owner *passkey) []tv.Fault) remote.Answer {
	ada := s.enrol(firstCount)
	s.signIn(newBrowser(), ada)
	c := s.begin(newBrowser(), tv.Registration, s.newName())
	_, response := s.create(c, s.model, firstCount, parts(ada)...)
	answer := s.finish(c, response)
	s.mustAccept("the first owner's sign-in after another account's registration gave its credential ID",
		s.ownersSignIn(ada))
	return answer
}

func attestingID(id []byte) tv.Fault { return tv.Set(tv.AuthData, "credentialId", id) }

func takenID(s *scene) {
	s.mustRefuse("a registration with the credential ID of another account",
		s.takeOver(func(owner *passkey) []tv.Fault { return []tv.Fault{attestingID(owner.ID)} }))
}

// takenIDAndKey finds a server that mistakes this for a registration sent twice. A public key is no secret.
func takenIDAndKey(s *scene) {
	s.mustRefuse("a registration with the credential ID and public key of another account",
		s.takeOver(func(owner *passkey) []tv.Fault {
			return []tv.Fault{attestingID(owner.ID), tv.Set(tv.AuthData, "credentialPublicKey", owner.PublicKey)}
		}))
}

// takenIDUnderAnotherID gives an unsigned id that a careless search for duplicates would not find.
func takenIDUnderAnotherID(s *scene) {
	s.takeOver(func(owner *passkey) []tv.Fault { return append(withID(randomBytes(32)), attestingID(owner.ID)) })
}

func takenIDOutsideTheSignedData(s *scene) {
	s.takeOver(func(owner *passkey) []tv.Fault { return withID(owner.ID) })
}

func refusedPasskeySignsIn(s *scene) {
	c := s.begin(newBrowser(), tv.Registration, s.newName())
	p, response := s.create(c, s.model, firstCount, otherOrigin)
	s.require(!s.finish(c, response).Accepted, "the registration was not refused")
	s.mustRefuse("a sign-in with a passkey whose registration it had refused", s.ownersSignIn(p))
}

// ownersSignIn is for a user whom the server may not know, so that a refusal of the options is an answer too.
func (s *scene) ownersSignIn(p *passkey) remote.Answer {
	if s.err != nil {
		return remote.Answer{}
	}
	answer := s.trySignIn(p.user, p)
	if refusal, refused := errors.AsType[refusedControl](s.err); refused {
		answer, s.err = refusal.answer, nil
	}
	return answer
}

func unknownPasskey(s *scene) {
	ada := s.enrol(firstCount)
	s.mustRefuse("a credential ID that was never registered", s.trySignIn(ada.user, ada, withID(randomBytes(32))...))
}

// keyOfAnotherUser gives one user's credential ID and handle, and signs with another's registered key.
func keyOfAnotherUser(s *scene) {
	ada, bob := s.enrol(firstCount), s.enrol(firstCount)
	ada.Key = bob.Key
	s.mustRefuse("a signature by another user's key", s.trySignIn(ada.user, ada))
}

// passkeyOfAnotherUser answers one user's options with another's passkey, and the handle that pick chooses.
func passkeyOfAnotherUser(what string, pick func(named, holder *passkey) []byte) script {
	return func(s *scene) {
		ada, bob := s.enrol(firstCount), s.enrol(firstCount)
		c := s.begin(newBrowser(), tv.Authentication, ada.user)
		s.requireNamed(c)
		s.mustRefuse("another user's passkey with "+what,
			s.finish(c, s.assert(bob.withHandle(pick(ada, bob)), c.challenge)))
	}
}

// requireNamed tells a sign-in for one user from that of a server which ignores names. Without an allow
// list, only a refusal of an unknown name shows that.
func (s *scene) requireNamed(c ceremony) {
	if s.err == nil && !c.hasAllowList {
		stranger := s.keep(s.api.Begin(s.ctx, newBrowser(),
			remote.Wish{Ceremony: tv.Authentication, Username: s.newName()}))
		s.require(!stranger.Accepted, "the server's sign-ins are for no user in particular")
	}
}

var passkeysOfAnotherUser = []script{
	passkeyOfAnotherUser("its own user handle", func(_, holder *passkey) []byte { return holder.UserHandle }),
	passkeyOfAnotherUser("the named user's handle", func(named, _ *passkey) []byte { return named.UserHandle }),
	passkeyOfAnotherUser("no user handle", func(_, _ *passkey) []byte { return nil }),
}

// passkeyOutsideTheList signs in with a passkey that its user added after the options were made.
func passkeyOutsideTheList(s *scene) {
	home := newBrowser()
	first := s.register(s.begin(home, tv.Registration, s.newName()), s.model, firstCount)
	s.signIn(home, first)
	c := s.begin(newBrowser(), tv.Authentication, first.user)
	s.require(c.hasAllowList, "the options have no allow list")
	var second *passkey
	s.optionally("a user cannot add a second passkey", func() {
		second = s.register(s.begin(home, tv.Registration, first.user), s.model, firstCount)
	})
	s.mustRefuse("a passkey of the user that allowCredentials did not list", s.finish(c, s.assert(second, c.challenge)))
	s.optionally("a user's second passkey does not sign in", func() { s.signIn(newBrowser(), second) })
}

func (s *scene) requireDiscoverable(p *passkey) {
	s.optionally("the server has no sign-in without a name", func() { s.control("a sign-in", s.trySignIn("", p)) })
}

func handleOfAnotherUser(named bool) script {
	return func(s *scene) {
		ada, bob := s.enrol(firstCount), s.enrol(firstCount)
		s.require(!bytes.Equal(ada.UserHandle, bob.UserHandle), "all users have the same handle")
		name := bob.user
		if !named {
			name = ""
			s.requireDiscoverable(bob)
		}
		s.mustRefuse("a passkey with another user's handle", s.trySignIn(name, bob.withHandle(ada.UserHandle)))
	}
}

func discoverableWithoutAHandle(s *scene) {
	ada := s.enrol(firstCount)
	s.requireDiscoverable(ada)
	s.mustRefuse("a sign-in with neither a name nor a user handle", s.trySignIn("", ada.withHandle(nil)))
}

// countFalls signs in with a count of 200, and then with a lower one.
func countFalls(what string, to uint32) script {
	return func(s *scene) {
		ada := s.enrol(firstCount)
		s.control("an honest sign-in", s.trySignIn(ada.user, ada, withCount(200)))
		s.mustRefuse(what, s.trySignIn(ada.user, ada, withCount(to)))
	}
}

// countOfAForgery tells a stored count from a lock after one failure: the first forgery has a low count.
func countOfAForgery(s *scene) {
	ada, bob := s.enrol(firstCount), s.enrol(firstCount)
	s.require(!s.trySignIn(ada.user, ada, badSignature).Accepted, "a bad signature was not refused")
	s.optionally("one failure locks a passkey", func() { s.signIn(newBrowser(), ada) })
	s.trySignIn(bob.user, bob, badSignature, withCount(1<<30))
	s.mustAccept("the owner's sign-in after a forgery with a high count", s.trySignIn(bob.user, bob))
}
