package command

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"io"

	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/testvectors/suite"
)

var vectorsCommand = command{
	name:    "vectors",
	summary: "Print keystile's own conformance cases as JSON Lines",
	help: `
Each case is wrong in one way and otherwise validly signed, or odd but valid. It carries the verdict
that it should get, its section of WebAuthn Level 3, and whether the specification or keystile's
policy demands that verdict. A build with further algorithms adds cases for them.

Examples:
  keystile vectors > cases.jsonl
  keystile vectors | grep '"registration/tpm/' | keystile verify`,
	setup: func(*flag.FlagSet) runFunc {
		return func(_ context.Context, env Env, args []string) error {
			if len(args) > 0 {
				return errors.New("there are no operands; the cases go to standard output")
			}
			return printSuite(env.Stdout, env.Schemes...)
		}
	},
}

func printSuite(w io.Writer, schemes ...cose.Scheme) error {
	cases, err := suite.CasesWith(cose.Options{Schemes: schemes})
	if err != nil {
		return err
	}
	out := json.NewEncoder(w)
	out.SetEscapeHTML(false)
	for _, c := range cases {
		if err := out.Encode(c); err != nil {
			return err
		}
	}
	return nil
}
