// Package syntax is what the readers of CBOR, JSON and binary structures share: the nesting limit,
// the error that says where reading stopped, and the detection of repeated keys.
package syntax

import (
	"slices"
	"strconv"
	"strings"

	"github.com/keystile/keystile/reject"
)

// MaxDepth is how many arrays, maps or objects may lie within each other.
const MaxDepth = 16

// TooDeep is the problem of input that passes MaxDepth.
const TooDeep = "nesting is deeper than the limit of 16"

// Error says why and where a reader stopped.
type Error struct {
	Problem string
	At      int
	// Within names the members that the reader was inside, the outermost first.
	Within []string
	// After names the member that the reader had finished last, beside the innermost of those.
	After string
}

func (e *Error) Error() string { return e.Problem + " at byte " + strconv.Itoa(e.At) + e.Place() }

// Place returns Within and After as the end of a sentence, or "".
func (e *Error) Place() (text string) {
	const mostLevels = 4
	if len(e.Within) > 0 {
		text = ", in " + strings.Join(e.Within[:min(len(e.Within), mostLevels)], " > ")
	}
	if len(e.Within) > mostLevels {
		return text + " > ..."
	}
	if e.After != "" {
		text += ", after " + e.After
	}
	return text
}

// Locate adds the member that a reader was in and the one before it, either of which may be empty.
// Readers call it as they leave each container after a fault, so sound input pays nothing for it.
func (e *Error) Locate(member, previous string) *Error {
	if len(e.Within) == 0 && e.After == "" {
		e.After = previous
	}
	if member != "" {
		e.Within = slices.Insert(e.Within, 0, member)
	}
	return e
}

// Offset returns the index of the byte at which reading stopped.
func (e *Error) Offset() int { return e.At }

// Refusal turns the error into a refusal of the named structure. A nil Error gives nil.
func (e *Error) Refusal(code reject.Code, structure string) error {
	if e == nil {
		return nil
	}
	if e.Problem == TooDeep {
		code = reject.TooLarge
	}
	return &reject.Error{Code: code, Message: structure + ": " + e.Error(), Cause: e}
}

// Progress follows a reader through the fields of a binary structure.
type Progress struct{ failed, last string }

// Field notes whether the named field was read, and returns that.
func (p *Progress) Field(name string, read bool) bool {
	if read {
		p.last = name
	} else {
		p.failed = name
	}
	return read
}

// Fault returns the error for a problem in the field that failed or, if none did, after the last.
func (p *Progress) Fault(problem string, at int) *Error {
	return (&Error{Problem: problem, At: at}).Locate(p.failed, p.last)
}
