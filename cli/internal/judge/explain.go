package judge

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/testvectors"
)

// A check is one line of an explanation.
type check struct {
	steps, title string
	// codes are those with which the check refuses.
	codes []reject.Code
	// passed is set where it is known, because a later check refuses with one of the same codes.
	passed           bool
	expected, actual string
}

// Explain writes the checks of a case in order, and the values at the one that failed. The verdict
// is the core's: the parts of the response are read again only to be shown.
func Explain(w io.Writer, c testvectors.Case, v testvectors.Verdict, o cose.Options) error {
	var out strings.Builder
	section, checks := checksOf(c, o)
	fmt.Fprintf(&out, "case %s%s\n", reject.Quote(c.Name), section)
	failed := len(checks)
	if !v.OK {
		failed = slices.IndexFunc(checks, func(k check) bool { return !k.passed && slices.Contains(k.codes, v.Code) })
	}
	for i, k := range checks {
		line := func(state string) { fmt.Fprintf(&out, "  %-7s %-7s %s\n", state, k.steps, k.title) }
		switch {
		case i < failed:
			line("ok")
		case i > failed:
			line("not run")
		default:
			line("FAILED")
			if k.actual == "" {
				k.actual = v.Message
			}
			fmt.Fprintf(&out, "%18sexpected: %s\n%18sactual:   %s\n", "", printable(k.expected), "", printable(k.actual))
		}
	}
	if v.OK {
		out.WriteString("accepted\n\n")
	} else {
		fmt.Fprintf(&out, "rejected: %s: %s\n\n", v.Code, printable(v.Message))
	}
	_, err := io.WriteString(w, out.String())
	return err
}

// checksOf has none for a case that never reached the core.
func checksOf(c testvectors.Case, o cose.Options) (heading string, checks []check) {
	switch {
	case c.Ceremony == testvectors.Registration:
		return ": registration, by the steps of WebAuthn section 7.1", registrationChecks(c, o)
	case c.Credential != nil:
		return ": authentication, by the steps of WebAuthn section 7.2", authenticationChecks(c, o)
	}
	return "", nil
}

// printable keeps text from a certificate from steering a terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return '?'
		}
		return r
	}, text)
}
