package live

import (
	"context"
	"errors"
	"net/http"

	"github.com/keystile/keystile/cli/internal/conform/remote"
	tv "github.com/keystile/keystile/testvectors"
)

// A script tries one thing on the server, with users and browsers of its own.
type script func(*scene)

// A scene is one playing of a script. It keeps its first error, and does nothing after it, so that a
// script reads as the list of its steps.
type scene struct {
	*runner
	ctx context.Context
	// kind is the ceremony that the check is about.
	kind tv.Ceremony

	err error
	// evidence says what the server did wrong.
	evidence []string
	// proven says that the evidence has an acceptance, which no passing failure can explain.
	proven bool
	// doubtful says that a refusal may have had another cause than the script's.
	doubtful bool
}

// A refusedControl is the error of a scene in which the server refused an honest step.
type refusedControl struct {
	what   string
	answer remote.Answer
}

func (r refusedControl) Error() string { return r.what + " was refused: " + r.answer.Text }

// A lacking is the error of a scene that needs something that the server does not have.
type lacking string

func (l lacking) Error() string { return string(l) }

func (s *scene) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

// require ends the scene as not applicable unless the server has a feature.
func (s *scene) require(has bool, otherwise string) {
	if !has {
		s.fail(lacking(otherwise))
	}
}

// optionally runs honest steps that a sound server may refuse. If it does, the scene is not applicable.
func (s *scene) optionally(otherwise string, steps func()) {
	if s.err != nil {
		return
	}
	steps()
	if _, refused := errors.AsType[refusedControl](s.err); refused {
		s.err = lacking(otherwise)
	}
}

// control ends the scene unless an honest step was accepted.
func (s *scene) control(what string, answer remote.Answer) {
	if !answer.Accepted {
		s.fail(refusedControl{what, answer})
	}
}

func (s *scene) mustRefuse(what string, answer remote.Answer) {
	if answer.Accepted {
		s.prove("accepted " + what)
	}
}

func (s *scene) mustAccept(what string, answer remote.Answer) {
	if s.err == nil && !answer.Accepted {
		s.evidence = append(s.evidence, "refused "+what+": "+answer.Text)
	}
}

func (s *scene) prove(evidence string) { s.evidence, s.proven = append(s.evidence, evidence), true }

func (s *scene) keep(answer remote.Answer, err error) remote.Answer {
	s.fail(err)
	s.doubtful = s.doubtful || answer.Status >= http.StatusInternalServerError
	return answer
}
