package command

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/keystile/keystile/cli/internal/inspect"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/reject"
)

var inspectCommand = command{
	name:    "inspect",
	args:    "[--as KIND] [FILE | DATA]...",
	summary: "Decode a response, or a part of one, for a person to read",
	help: `
The input is a response, a case, an attestation object, authenticator data, client data, a COSE key
or certificates, as JSON, PEM, base64 in either alphabet, hex or raw bytes. With no operand, or "-",
it comes from standard input. Put "--" before data that starts with a dash.

Damaged input is shown up to the byte at which parsing stopped. No signature is checked: for that,
see keystile verify --explain.

Exit status: 0 decoded in full, 1 malformed, 2 wrong call or unreadable input.

Examples:
  keystile inspect response.json
  keystile inspect SZYN5YgOjGh0NBcPZHZgW4_krrmihjLHmVzzuoMdl2MFAAAAAQ
  keystile vectors | grep '"registration/tpm/plain"' | keystile inspect`,
	setup: func(flags *flag.FlagSet) runFunc {
		as := flags.String("as", "", "read the input as this `KIND` instead of recognizing it: "+strings.Join(inspect.Kinds(), ", "))
		return func(_ context.Context, env Env, operands []string) error {
			return inspectEach(env, operands, inspect.Options{As: *as, COSE: cose.Options{Schemes: env.Schemes}})
		}
	},
}

func inspectEach(env Env, operands []string, o inspect.Options) error {
	var outcome error
	show := func(r io.Reader) error {
		err := inspect.Write(env.Stdout, r, o)
		if errors.Is(err, inspect.ErrMalformed) {
			outcome, err = errFound, nil
		}
		return err
	}
	if len(operands) == 0 {
		operands = []string{"-"}
	}
	for _, operand := range operands {
		if _, noFile := os.Stat(operand); noFile == nil || operand == "-" {
			if err := readEach(env, []string{operand}, show); err != nil {
				return err
			}
		} else if err := show(strings.NewReader(operand)); err != nil {
			return fmt.Errorf("there is no file %s, and as data: %w", reject.Quote(operand), err)
		}
	}
	return outcome
}
