package live

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/keystile/keystile/cli/internal/conform/remote"
	tv "github.com/keystile/keystile/testvectors"
	"github.com/keystile/keystile/testvectors/suite"
)

// probeScript sends one rule of the suite, for a user of its own, so that no rule sways another.
func probeScript(p suite.Probe) script {
	return func(s *scene) {
		kind := plainKind{model{p.Algorithm, p.Format}, p.Ceremony, p.RequireUserVerification}
		s.requirePlain(kind)
		c := s.beginWith(newBrowser(), kind.wish(tv.Registration, s.newName()))
		if s.err != nil {
			return
		}
		response, credential, err := p.Register(c.challenge, c.userHandle)
		if s.failProbe(err); p.Ceremony == tv.Authentication {
			s.optionally("the rule's passkey is refused", func() { s.control("its registration", s.finish(c, response)) })
			if c = s.beginWith(newBrowser(), kind.wish(tv.Authentication, c.user)); s.err != nil {
				return
			}
			response, err = p.Assert(credential, c.challenge)
			s.failProbe(err)
		}
		s.require(c.requiresVerification || !p.RequireUserVerification, "the options do not require verification when asked to")
		s.require(!c.requiresVerification || path.Base(p.Name) != "user-not-verified", "the options always require verification")
		if s.err != nil {
			return
		}
		switch answer := s.finish(c, response); {
		case s.err != nil:
			s.err = fmt.Errorf("%s: %w", p.Name, s.err)
		case p.Valid:
			s.mustAccept(p.Name, answer)
		default:
			s.mustRefuse(p.Name, answer)
		}
	}
}

func (s *scene) failProbe(err error) {
	s.require(!errors.Is(err, suite.ErrNoDifference), fmt.Sprint(err))
	s.fail(err)
}

// A plainKind is an honest ceremony of some kind: the control of the rules that depart from it.
type plainKind struct {
	model
	ceremony            tv.Ceremony
	requireVerification bool
}

func (k plainKind) wish(c tv.Ceremony, user string) remote.Wish {
	return remote.Wish{
		Ceremony: c, Username: user, Attest: k.attests(), RequireVerification: k.requireVerification && c == k.ceremony,
	}
}

func (k plainKind) play(s *scene) {
	p := s.register(s.beginWith(newBrowser(), k.wish(tv.Registration, s.newName())), k.model, firstCount)
	if k.ceremony == tv.Authentication {
		c := s.beginWith(newBrowser(), k.wish(tv.Authentication, p.user))
		s.control("an honest sign-in", s.finish(c, s.assert(p, c.challenge)))
	}
}

// requirePlain asks the server once for each kind whether it takes it.
func (s *scene) requirePlain(k plainKind) {
	err, known := s.plainKinds[k]
	if !known {
		err = s.play(s.ctx, k.ceremony, func(s *scene) {
			s.optionally("the server refuses an honest passkey with "+k.String(), func() { k.play(s) })
		}).err
		if _, refused := errors.AsType[lacking](err); refused || err == nil {
			s.plainKinds[k] = err
		}
	}
	s.fail(err)
}

func offeredAlgorithmsWork(s *scene) {
	for _, alg := range s.offered {
		if _, err := tv.NewKey(alg, ""); err != nil || s.err != nil {
			continue
		}
		s.requirePlain(plainKind{model: model{alg, s.model.format}, ceremony: tv.Authentication})
		if _, refused := errors.AsType[lacking](s.err); refused {
			s.evidence, s.err = append(s.evidence, fmt.Sprintf("offers %v, and refused such a passkey", alg)), nil
		}
	}
}

// addProbes gives each rule of the suite to the check that names it. The rest make minor checks, one for each
// area and kind of difference.
func addProbes(checks []*check, probes []suite.Probe) []*check {
	byArea := map[string][]string{} // the names of the checks that took a rule of the area
	var rest []suite.Probe
	for _, p := range probes {
		i := slices.IndexFunc(checks, func(c *check) bool { return c.takes(p) })
		if i < 0 {
			rest = append(rest, p)
			continue
		}
		checks[i].scripts = append(checks[i].scripts, probeScript(p))
		byArea[areaOf(p)] = append(byArea[areaOf(p)], checks[i].Name)
	}
	for _, p := range rest {
		c := minorCheck(p)
		if i := slices.IndexFunc(checks, func(old *check) bool { return old.Name == c.Name }); i >= 0 {
			c = checks[i]
		} else {
			c.after, checks = byArea[areaOf(p)], append(checks, c)
		}
		c.scripts = append(c.scripts, probeScript(p))
	}
	return checks
}

func (c *check) takes(p suite.Probe) bool {
	return slices.ContainsFunc(c.rules, func(pattern string) bool {
		matched, _ := path.Match(string(c.kind)+"/"+pattern, p.Name)
		return matched
	})
}

// areaOf returns the ceremony and area of a rule. The areas that the suite has for each algorithm count as one.
func areaOf(p suite.Probe) string {
	area := path.Base(path.Dir(p.Name))
	switch {
	case area == strings.ToLower(p.Algorithm.String()) && p.Ceremony == tv.Registration:
		area = "self"
	case area == strings.ToLower(p.Algorithm.String()):
		area = "signature"
	case slices.Contains([]string{"ec2-key", "rsa-key", "okp-key"}, area):
		area = "key"
	case area == "appid":
		area = "rp-id"
	}
	return string(p.Ceremony) + "/" + area
}

func minorCheck(p suite.Probe) *check {
	c := &check{kind: p.Ceremony, minor: true, Finding: Finding{Basis: p.Basis, Section: p.Section}}
	switch {
	case p.Valid:
		c.Name, c.Allows = areaOf(p)+"/too-strict", "The server refuses a valid response, which could lock out an unusual client."
		c.Fix = "Accept these, unless you refuse them on purpose."
	case p.Basis == tv.Specification:
		c.Name, c.Allows = areaOf(p)+"/lenient", "The server accepts a response that the specification refuses."
		c.Fix = "Refuse these, or report them to the authors of your WebAuthn library."
	default:
		c.Name, c.Allows = areaOf(p)+"/policy", "The server accepts a doubtful response that keystile chooses to refuse."
		c.Fix = "Consider refusing these."
	}
	return c
}
