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

// probeScript sends one rule of the suite, if the server takes the rule's control.
func probeScript(p suite.Probe) script {
	return func(s *scene) {
		if s.requireControl(p); s.err != nil {
			return
		}
		switch answer := s.send(p); {
		case s.err != nil && !isLacking(s.err):
			s.err = fmt.Errorf("%s: %w", p.Name, s.err)
		case p.Valid:
			s.mustAccept(p.Name, answer)
		default:
			s.mustRefuse(p.Name, answer)
		}
	}
}

// send makes a user for each rule, so that no rule sways another.
func (s *scene) send(p suite.Probe) remote.Answer {
	begin := func(kind tv.Ceremony, user string) ceremony {
		return s.beginWith(newBrowser(), remote.Wish{
			Ceremony: kind, Username: user, Attest: p.Format != tv.None,
			RequireVerification: p.RequireUserVerification && kind == p.Ceremony,
		})
	}
	c := begin(tv.Registration, s.newName())
	if s.err != nil {
		return remote.Answer{}
	}
	response, credential, err := p.Register(c.challenge, c.userHandle)
	if s.fail(err); p.Ceremony == tv.Authentication {
		s.control("an honest registration", s.finish(c, response))
		if c = begin(tv.Authentication, c.user); s.err == nil {
			response, s.err = p.Assert(credential, c.challenge)
		}
	}
	if errors.Is(s.err, suite.ErrNoDifference) {
		s.err = lacking(s.err.Error())
	}
	s.require(c.requiresVerification || !p.RequireUserVerification,
		"the options do not require verification when asked to")
	s.require(!c.requiresVerification || path.Base(p.Name) != "user-not-verified",
		"the options always require verification")
	return s.finish(c, response)
}

// A controlKind is what the rules that share a control have in common.
type controlKind struct {
	model
	ceremony            tv.Ceremony
	requireVerification bool
}

// requireControl asks the server once for each kind of control whether it takes it.
func (s *scene) requireControl(p suite.Probe) {
	kind := controlKind{model{p.Algorithm, p.Format}, p.Ceremony, p.RequireUserVerification}
	err, known := s.controls[kind]
	if !known {
		err = s.play(s.ctx, p.Ceremony, func(s *scene) {
			control := func() { s.control("an honest response", s.send(p.Control())) }
			if kind.model == s.model && !kind.requireVerification {
				control() // Such a passkey was accepted before, so a refusal is trouble.
			} else {
				s.optionally("the server refuses an honest passkey with "+kind.String(), control)
			}
		}).err
		if err == nil || isLacking(err) {
			s.controls[kind] = err
		}
	}
	s.fail(err)
}

func offeredAlgorithmsWork(s *scene) {
	for _, alg := range s.offered {
		c := s.begin(newBrowser(), tv.Registration, s.newName())
		p, response := s.create(c, model{alg, s.model.format}, firstCount)
		answer := s.finish(c, response)
		if answer.Accepted {
			answer = s.trySignIn(p.user, p)
		}
		s.mustAccept(fmt.Sprintf("a passkey with %v, which it offers", alg), answer)
	}
}

// addProbes gives each rule of the suite to the check that names it. The rest make minor checks, one for each
// area and kind of difference.
func addProbes(checks []*check, probes []suite.Probe) []*check {
	// byArea has the checks whose faults would trip an area's other rules too: those that took one of its rules,
	// and the one that also sends an id other than the attested one.
	byArea := map[string][]string{"registration/response": {"registration/credential-overwrite"}}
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
		// Some of these rules first register an odd passkey, which a sound server may refuse.
		c.scripts = append(c.scripts, func(s *scene) {
			s.optionally("its passkeys are refused", func() { probeScript(p)(s) })
		})
	}
	return checks
}

func (c *check) takes(p suite.Probe) bool {
	rule, ofKind := strings.CutPrefix(p.Name, string(c.kind)+"/")
	return ofKind && matchesAny(c.rules, rule)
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
		c.Name = areaOf(p) + "/too-strict"
		c.Allows = "A valid response is refused, which could lock out an unusual client."
		c.Fix = "Accept these, unless you refuse them on purpose."
	case p.Basis == tv.Specification:
		c.Name, c.Allows = areaOf(p)+"/lenient", "A response is accepted that the specification refuses."
		c.Fix = "Refuse these, or report them to the authors of your WebAuthn library."
	default:
		c.Name, c.Allows = areaOf(p)+"/policy", "A doubtful response is accepted, which keystile chooses to refuse."
		c.Fix = "Consider refusing these."
	}
	return c
}
