package live

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/keystile/keystile/cli/internal/conform/remote"
	"github.com/keystile/keystile/cose"
	tv "github.com/keystile/keystile/testvectors"
)

// A ceremony is one that a browser has begun.
type ceremony struct {
	options
	kind    tv.Ceremony
	user    string
	browser *remote.Browser
	handle  json.RawMessage
}

// in returns the ceremony as another browser would finish it.
func (c ceremony) in(b *remote.Browser) ceremony {
	c.browser = b
	return c
}

func newBrowser() *remote.Browser { return new(remote.Browser) }

func (s *scene) newName() string { return "conform" + strings.ToLower(rand.Text()[:12]) + s.nameSuffix }

func (s *scene) beginWith(b *remote.Browser, w remote.Wish) ceremony {
	c := ceremony{kind: w.Ceremony, user: w.Username, browser: b}
	if s.err != nil {
		return c
	}
	answer := s.keep(s.api.Begin(s.ctx, b, w))
	if s.control("a request for "+string(w.Ceremony)+" options", answer); s.err != nil {
		return c
	}
	c.handle = answer.Handle
	c.options, s.err = parseOptions(answer.Options)
	return c
}

func (s *scene) begin(b *remote.Browser, kind tv.Ceremony, user string) ceremony {
	return s.beginWith(b, remote.Wish{Ceremony: kind, Username: user, Attest: s.model.attests()})
}

func (s *scene) finish(c ceremony, credential []byte) remote.Answer {
	if s.err != nil {
		return remote.Answer{}
	}
	return s.keep(s.api.Finish(s.ctx, c.browser, c.kind, c.handle, credential))
}

// A model is a kind of authenticator.
type model struct {
	algorithm cose.Algorithm
	format    tv.Format
}

func (m model) attests() bool { return m.format != tv.None }

func (m model) String() string { return fmt.Sprintf("%v and %s attestation", m.algorithm, m.format) }

// A passkey is a credential with the name of its user.
type passkey struct {
	tv.Credential
	user string
	// count is that of the latest signature. Zero stays zero, as with a synced passkey.
	count uint32
}

// firstCount is that of a new passkey, unless a script needs another.
const firstCount = 100

// create makes a passkey for a registration, and returns its response too.
func (s *scene) create(c ceremony, m model, count uint32, faults ...tv.Fault) (*passkey, []byte) {
	p := &passkey{user: c.user, count: count}
	if s.err != nil {
		return p, nil
	}
	device := tv.Authenticator{
		Origin: s.origin, Algorithm: m.algorithm, Format: m.format,
		Faults: slices.Concat([]tv.Fault{tv.Set(tv.AuthData, "signCount", count)}, faults),
	}
	response, credential, err := device.Register(cmp.Or(c.rpID, s.rpID), c.challenge, c.userHandle)
	if s.fail(err); err == nil {
		p.Credential = *credential
	}
	return p, response
}

// assert signs a challenge with the passkey's next count.
func (s *scene) assert(p *passkey, challenge []byte, faults ...tv.Fault) []byte {
	if s.err != nil {
		return nil
	}
	if p.count > 0 {
		p.count++
	}
	device := tv.Authenticator{
		Origin: s.origin, Faults: slices.Concat([]tv.Fault{tv.Set(tv.AuthData, "signCount", p.count)}, faults),
	}
	response, err := device.Assert(&p.Credential, challenge)
	s.fail(err)
	return response
}

// register finishes a registration honestly.
func (s *scene) register(c ceremony, m model, count uint32) *passkey {
	p, response := s.create(c, m, count)
	s.control("an honest registration", s.finish(c, response))
	return p
}

// enrol makes an account with one passkey.
func (s *scene) enrol(count uint32) *passkey {
	return s.register(s.begin(newBrowser(), tv.Registration, s.newName()), s.model, count)
}

// trySignIn runs a sign-in for a user in a new browser.
func (s *scene) trySignIn(user string, p *passkey, faults ...tv.Fault) remote.Answer {
	c := s.begin(newBrowser(), tv.Authentication, user)
	return s.finish(c, s.assert(p, c.challenge, faults...))
}

// signIn signs the passkey's user in honestly.
func (s *scene) signIn(b *remote.Browser, p *passkey) {
	c := s.begin(b, tv.Authentication, p.user)
	s.control("an honest sign-in", s.finish(c, s.assert(p, c.challenge)))
}

// A visitor is somebody who can go through the scene's kind of ceremony: a user with a passkey, or a
// new name. Scripts that hold for both kinds are written with visitors.
type visitor struct {
	name    string
	passkey *passkey
}

func (s *scene) newVisitor(count uint32) visitor {
	if s.kind == tv.Registration {
		return visitor{name: s.newName()}
	}
	p := s.enrol(count)
	return visitor{p.user, p}
}

// nameAgain returns the name for a visitor's further ceremony. A server may let a name begin only one registration.
func (s *scene) nameAgain(v visitor) string {
	if s.kind == tv.Registration {
		return s.newName()
	}
	return v.name
}

// respond answers a ceremony as the visitor's authenticator would, but for a challenge of the script's choice.
func (s *scene) respond(v visitor, c ceremony, challenge []byte, faults ...tv.Fault) []byte {
	if c.kind == tv.Authentication {
		return s.assert(v.passkey, challenge, faults...)
	}
	c.challenge = challenge
	_, response := s.create(c, s.model, firstCount, faults...)
	return response
}

const strangersOrigin = "https://evil.example"

var (
	otherOrigin  = tv.Set(tv.ClientData, "origin", strangersOrigin)
	badSignature = tv.Rewrite(tv.Signature, func(signature []byte) []byte {
		signature[len(signature)-1] ^= 1
		return signature
	})
)

func withCount(count uint32) tv.Fault { return tv.Set(tv.AuthData, "signCount", count) }

// withID changes the unsigned ID by which a server finds the passkey.
func withID(id []byte) []tv.Fault {
	return []tv.Fault{tv.Set(tv.Response, "id", id), tv.Set(tv.Response, "rawId", id)}
}

// withHandle returns a copy of the passkey that gives another user handle, or none.
func (p *passkey) withHandle(handle []byte) *passkey {
	other := *p
	other.UserHandle = handle
	return &other
}

func randomBytes(n int) []byte {
	data := make([]byte, n)
	_, _ = rand.Read(data) // It never fails.
	return data
}
