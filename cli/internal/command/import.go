package command

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"

	"github.com/keystile/keystile/cli/internal/transfer"
	"github.com/keystile/keystile/store"
)

var importCommand = command{
	name:    "import",
	args:    "[--data DIR | --datasource URL] [FILE...]",
	summary: "Add passkeys from an export, or from go-webauthn, to a store",
	help: `It reads standard input when no FILE is named. Each line is a record from keystile
export, or go-webauthn's JSON with its owner:

  {"userId": "42", "name": "ada@example.org", "credential": {"id": ...}}

userId is WebAuthnID as text; give other bytes as base64 in "userHandle" instead.
"credentials" takes a list. An import can be repeated: it replaces no passkey and
lowers no counter. Each bad line is named on standard error, the others are
imported, and the exit status is 1.

Examples:
  keystile import --data keystile-data passkeys.jsonl
  keystile import --datasource postgres://db/passkeys --rp-id example.org users.jsonl`,
	setup: func(flags *flag.FlagSet) runFunc {
		where, im := declareLocation(flags), new(transfer.Importer)
		flags.StringVar(&im.RPID, "rp-id", "", "the RP `ID` of go-webauthn lines that have no \"rpId\"")
		flags.IntVar(&im.MaxPasskeys, "max-passkeys", store.DefaultMaxPasskeys, "the most passkeys, `N`, that an account may have")
		return func(ctx context.Context, env Env, files []string) error {
			return importFiles(ctx, env, where, im, files)
		}
	},
}

func importFiles(ctx context.Context, env Env, where *location, im *transfer.Importer, files []string) error {
	if im.MaxPasskeys < 1 {
		return errors.New("--max-passkeys must be at least 1")
	}
	if len(files) == 0 {
		files = []string{"-"}
	}
	for _, name := range files { // A mistyped name is found before anything is changed.
		if _, err := os.Stat(name); name != "-" && err != nil {
			return err
		}
	}
	found, err := where.find(env)
	if err != nil {
		return err
	}
	source, err := found.open(ctx)
	if err != nil {
		return err
	}
	defer source.Close() //nolint:errcheck // Every write has been acknowledged.
	im.To, im.Log, im.COSE.Schemes = source.Credentials, env.Stderr, env.Schemes
	fmt.Fprintf(env.Stderr, "importing into %s\n", found)
	for _, name := range files {
		if err = importFile(ctx, env, im, name); err != nil {
			break
		}
	}
	fmt.Fprintln(env.Stderr, im.Counts)
	if err == nil && im.Failed > 0 {
		return errFound
	}
	return err
}

func importFile(ctx context.Context, env Env, im *transfer.Importer, name string) error {
	if name == "-" {
		return im.Read(ctx, "standard input", env.Stdin)
	}
	file, err := os.Open(name)
	if err != nil {
		return err
	}
	defer file.Close() //nolint:errcheck // It was only read.
	return im.Read(ctx, name, file)
}
