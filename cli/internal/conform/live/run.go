// Package live tests a running relying party, for keystile conform --url.
//
// [Run] first finds a passkey that the server accepts. Then it goes through a catalogue of faults. Each is
// a check, whose scripts play browsers and users, or send rules of the suite. A check passes only if the
// server refused what it should, and then still accepts an honest ceremony.
package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"path"
	"slices"
	"time"

	"github.com/keystile/keystile/cli/internal/conform/remote"
	"github.com/keystile/keystile/reject"
	tv "github.com/keystile/keystile/testvectors"
	"github.com/keystile/keystile/testvectors/suite"
)

const (
	// maxTries is how often a script is played before its trouble counts.
	maxTries = 4
	// maxTimeouts is the number of unanswered requests in a row that ends the run.
	maxTimeouts = 2
	// maxLostControls is the number of checks in a row whose controls may fail before the run ends.
	maxLostControls = 2
	// maxWaitForNotes is the time spent on the rate limit after which only checks that can fail the run go on.
	maxWaitForNotes = 20 * time.Second
)

// Options say what is run, and what counts as a failure.
type Options struct {
	// Skip has patterns of the names of checks to leave out, in which * stands for a part of a name.
	Skip []string
	// SpecOnly makes notes of failures of policy.
	SpecOnly bool
	// Strict makes failures of notes.
	Strict bool
	// Progress, if set, gets a line for each check.
	Progress io.Writer
}

type runner struct {
	Options
	profile
	client *remote.Client
	api    remote.API
	origin string
	report *Report

	// controls has the outcome of each control that rules of the suite share.
	controls map[controlKind]error
	// causes has, for each check that found a fault or was covered by one, the check that found it.
	causes       map[string]*check
	timeouts     int
	lostControls int
}

// Run tests the server. Trouble with the server is part of the report; an error is a wrong call.
func Run(ctx context.Context, client *remote.Client, api remote.API, o Options) (*Report, error) {
	for _, pattern := range o.Skip {
		if _, err := path.Match(pattern, ""); err != nil {
			return nil, fmt.Errorf("--skip %s: %w", reject.Quote(pattern), err)
		}
	}
	origin, err := url.Parse(client.Origin)
	if err != nil {
		return nil, err
	}
	o.Progress = cmp.Or(o.Progress, io.Discard)
	r := &runner{
		Options: o, profile: profile{rpID: origin.Hostname()}, client: client, api: api, origin: client.Origin,
		report: newReport(), controls: map[controlKind]error{}, causes: map[string]*check{},
	}
	if r.start(ctx) {
		r.runChecks(ctx)
	}
	r.report.Requests = client.Traffic().Requests
	r.report.OK = len(r.report.Failures) == 0 && len(r.report.Troubles) == 0
	return r.report, nil
}

// start reports whether an honest passkey works.
func (r *runner) start(ctx context.Context) bool {
	kind, err := r.calibrate(ctx)
	if err == nil {
		fmt.Fprintf(r.Progress, "A passkey with %v signs in at %s.\n", r.model, r.origin)
		return true
	}
	checks := checksOf([]fault{honestRefused})
	c := checks[slices.IndexFunc(checks, func(c *check) bool { return c.kind == kind })]
	if _, refused := errors.AsType[refusedControl](err); refused {
		c.Evidence = []string{err.Error()}
		r.report.add(c, failed, "")
	} else {
		c.Name = string(kind) + "/control"
		r.report.add(c, unchecked, err.Error())
	}
	return false
}

func (r *runner) runChecks(ctx context.Context) {
	site := suite.Site{
		RPID: r.rpID, Origin: r.origin, Offered: r.offered, Algorithm: r.model.algorithm, Format: r.model.format,
	}
	checks := addProbes(checksOf(catalogue(r.asksForAttestation)), suite.Probes(site))
	for i, c := range checks {
		outcome, err := r.judge(ctx, c)
		reason := ""
		if err != nil {
			reason = err.Error()
		}
		r.report.add(c, outcome, reason)
		fmt.Fprintf(r.Progress, "[%3d/%d] %-14s %s\n", i+1, len(checks), outcome, c.Name)
		if isFatal(ctx, err) || r.lostControls >= maxLostControls {
			r.report.Troubles = append(r.report.Troubles, fmt.Sprintf("%d more checks were not run", len(checks)-i-1))
			return
		}
	}
}

// judge runs a check unless it is skipped or covered. The error is the reason for any outcome but a plain one.
func (r *runner) judge(ctx context.Context, c *check) (outcome, error) {
	if matchesAny(r.Skip, c.Name) {
		return skipped, errors.New("by --skip")
	}
	if c.minor && !r.Strict && r.client.Traffic().Waited > maxWaitForNotes {
		return skipped, errors.New("it is minor, and the server's rate limit is tight; raise that, or give --strict")
	}
	for _, name := range c.after {
		// A mere note must not hide a failure.
		if cause := r.causes[name]; cause != nil && (r.fails(cause) || !r.fails(c)) {
			r.causes[c.Name] = cause
			return skipped, fmt.Errorf("until %s is mended", cause.Name)
		}
	}
	outcome, err := r.examine(ctx, c)
	if outcome == noted {
		if r.causes[c.Name] = c; r.fails(c) {
			outcome = failed
		}
	}
	return outcome, err
}

func (r *runner) fails(c *check) bool {
	return (r.Strict || !c.minor) && (!r.SpecOnly || c.Basis == tv.Specification)
}

// examine plays a check's scripts and then its control. A fault makes it noted.
func (r *runner) examine(ctx context.Context, c *check) (outcome, error) {
	var trouble error
	var lack error = lacking("none of its rules suits the server's options")
	played, proven := false, false
	for _, script := range c.scripts {
		s := r.play(ctx, c.kind, script)
		switch _, unanswered := errors.AsType[*url.Error](s.err); {
		case s.proven || s.err == nil:
			played, proven = true, proven || s.proven
			c.addEvidence(s.evidence...)
		case isLacking(s.err):
			lack = s.err
		case isFatal(ctx, s.err):
			return unchecked, s.err
		case unanswered && c.minor: // Some servers drop the connection when malformed input makes them throw.
			c.addEvidence("gave no answer: " + s.err.Error())
		default:
			trouble = cmp.Or(trouble, s.err)
		}
	}
	if proven {
		return noted, nil
	}
	if err := r.play(ctx, c.kind, honest).err; err != nil {
		r.lostControls++
		return unchecked, fmt.Errorf("its control failed: %w", err)
	}
	switch r.lostControls = 0; {
	case trouble != nil:
		return unchecked, trouble
	case len(c.Evidence) > 0:
		return noted, nil
	case !played:
		return notApplicable, lack
	}
	return passed, nil
}

func (c *check) addEvidence(lines ...string) {
	for _, line := range lines {
		if !slices.Contains(c.Evidence, line) {
			c.Evidence = append(c.Evidence, line)
		}
	}
}

// play runs a script until its outcome can be believed. Trouble may pass, so the script is tried again. A
// refusal must happen twice if it counts against the server, was a server error, or followed a wait for the
// rate limit, which may have cost the challenge.
func (r *runner) play(ctx context.Context, kind tv.Ceremony, script script) *scene {
	for try, repeated := 1, false; ; try++ {
		s := &scene{runner: r, ctx: ctx, kind: kind}
		waited := r.client.Traffic().Waited
		script(s)
		if timeout, ok := errors.AsType[net.Error](s.err); !ok || !timeout.Timeout() {
			r.timeouts = 0
		} else if r.timeouts++; r.timeouts >= maxTimeouts {
			s.err = fmt.Errorf("%w: %w", remote.ErrGivenUp, s.err)
		}
		s.doubtful = s.doubtful || r.client.Traffic().Waited > waited
		switch complete := s.err == nil || isLacking(s.err); {
		case s.proven || isFatal(ctx, s.err) || try >= maxTries && !complete:
			return s
		case complete && (repeated || !s.doubtful && len(s.evidence) == 0):
			return s
		case complete:
			repeated = true
		}
	}
}

func matchesAny(patterns []string, name string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		matched, _ := path.Match(pattern, name) // Run has checked the user's patterns.
		return matched
	})
}

func isLacking(err error) bool {
	_, ok := errors.AsType[lacking](err)
	return ok
}

func isFatal(ctx context.Context, err error) bool {
	return err != nil && (ctx.Err() != nil || errors.Is(err, remote.ErrGivenUp))
}
