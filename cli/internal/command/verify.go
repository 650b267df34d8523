package command

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/keystile/keystile/cli/internal/judge"
	"github.com/keystile/keystile/cose"
)

var verifyCommand = command{
	name:    "verify",
	args:    "[flags] [FILE...]",
	summary: "Judge WebAuthn responses, given as cases, and print one verdict a line",
	help: `
A case is a response with what the relying party expects of it: see docs/case-format.md. Files hold
JSON Lines, one JSON value or an array. With no FILE, or "-", cases come from standard input.

The body of a finish request, as a browser's network panel shows it, is read too. Flags give what its
server knew, and --explain reports the rest as not checked. With a case, flags replace its members.

Exit status: 0 none rejected, 1 some rejected, 2 wrong call or unreadable input.

Examples:
  keystile verify cases.jsonl
  keystile vectors | grep '"authentication/origin/http"' | keystile verify --explain
  keystile verify --explain --origin https://example.org --credential export.jsonl request.json`,
	setup: func(flags *flag.FlagSet) runFunc {
		var o judge.Options
		explain := flags.Bool("explain", false, "show each check in order, and the values at the first that failed, instead of JSON")
		flags.StringVar(&o.RPID, "rp-id", "", "the expected RP `ID`")
		flags.Func("origin", "an expected `ORIGIN`; repeat it, or use commas, for several", func(list string) error {
			o.Origins = append(o.Origins, strings.Split(strings.ReplaceAll(list, " ", ""), ",")...)
			return nil
		})
		flags.Func("challenge", "the challenge that was issued, in `BASE64URL`", func(text string) error {
			return o.Challenge.UnmarshalText([]byte(text))
		})
		flags.Func("credential", "a `FILE` with the stored record, as from keystile export", func(path string) error {
			o.Records = func() (io.ReadCloser, error) { return os.Open(path) }
			_, err := os.Stat(path)
			return err
		})
		flags.BoolVar(&o.RequireUserVerification, "require-user-verification", false, "demand the UV flag")
		return func(_ context.Context, env Env, files []string) error {
			o.COSE, o.AllowGaps = cose.Options{Schemes: env.Schemes}, *explain
			return verify(env, files, o, *explain)
		}
	},
}

func verify(env Env, files []string, options judge.Options, explain bool) error {
	var outcome error
	judged := false
	report := func(r judge.Result) error {
		if judged = true; r.Rejected() {
			outcome = errFound
		}
		if explain {
			return r.Explain(env.Stdout, options.COSE)
		}
		return json.NewEncoder(env.Stdout).Encode(r.Verdict)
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
