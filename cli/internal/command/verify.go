package command

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"

	"github.com/keystile/keystile/cli/internal/judge"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/testvectors"
)

var verifyCommand = command{
	name:    "verify",
	args:    "[--explain] [FILE...]",
	summary: "Judge WebAuthn responses, given as cases, and print one verdict a line",
	help: `
A case is a response with what the relying party expects of it: see docs/case-format.md. Files hold
JSON Lines, one JSON value or an array. With no FILE, or "-", cases come from standard input.

Exit status: 0 all accepted, 1 some rejected, 2 wrong call or unreadable input.

Examples:
  keystile verify cases.jsonl
  keystile vectors | grep '"authentication/origin/http"' | keystile verify --explain`,
	setup: func(flags *flag.FlagSet) runFunc {
		explain := flags.Bool("explain", false, "show each check in order, and the values at the first that failed, instead of JSON")
		return func(_ context.Context, env Env, files []string) error { return verify(env, files, *explain) }
	},
}

func verify(env Env, files []string, explain bool) error {
	options := cose.Options{Schemes: env.Schemes}
	var outcome error
	judged := false
	report := func(c testvectors.Case, v testvectors.Verdict) error {
		if judged = true; !v.OK {
			outcome = errFound
		}
		if explain {
			return judge.Explain(env.Stdout, c, v, options)
		}
		return json.NewEncoder(env.Stdout).Encode(v)
	}
	if len(files) == 0 {
		files = []string{"-"}
	}
	if err := readEach(env, files, func(r io.Reader) error { return judge.Stream(r, options, report) }); err != nil {
		return err
	}
	if !judged {
		fmt.Fprintln(env.Stderr, "keystile verify: the input holds no case")
	}
	return outcome
}

// readEach reads files in turn, "-" being standard input, and names the file in an error.
func readEach(env Env, files []string, read func(io.Reader) error) error {
	for _, name := range files {
		if name == "-" {
			if err := read(env.Stdin); err != nil {
				return fmt.Errorf("standard input: %w", err)
			}
			continue
		}
		file, err := os.Open(name)
		if err != nil {
			return err
		}
		err = read(file)
		_ = file.Close() // It was only read.
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}
