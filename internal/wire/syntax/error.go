// Package syntax is what the readers of CBOR, JSON and binary structures share: the nesting limit,
// the error that says where reading stopped, and the detection of repeated keys.
package syntax

import (
	"strconv"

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
}

func (e *Error) Error() string { return e.Problem + " at byte " + strconv.Itoa(e.At) }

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
