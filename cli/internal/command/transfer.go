package command

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"

	"github.com/keystile/keystile/cli/internal/datasource"
	"github.com/keystile/keystile/cli/internal/server/settings"
	"github.com/keystile/keystile/cli/internal/transfer"
	"github.com/keystile/keystile/store"
)

var exportCommand = command{
	name:    "export",
	args:    "[--data DIR | --datasource URL] [FILE]",
	summary: "Write every passkey in a store as JSON Lines",
	help: `It writes to standard output, or to a FILE that does not exist yet, and is safe beside
a running server. What cannot be read is named on standard error, the rest is
written, and the exit status is 1.

Examples:
  keystile export --data keystile-data passkeys.jsonl
  keystile export --data keystile-data | keystile import --datasource postgres://db/passkeys`,
	setup: func(flags *flag.FlagSet) runFunc { return newStoreFlags(flags).export },
}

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
		where, im := newStoreFlags(flags), new(transfer.Importer)
		flags.StringVar(&im.RPID, "rp-id", "", "the RP `ID` of go-webauthn lines that have no \"rpId\"")
		flags.IntVar(&im.MaxPasskeys, "max-passkeys", store.DefaultMaxPasskeys, "the most passkeys, `N`, that an account may have")
		return func(ctx context.Context, env Env, files []string) error {
			return where.importFiles(ctx, env, im, files)
		}
	},
}

// storeFlags name a store as serve's do.
type storeFlags struct{ data, datasource string }

func newStoreFlags(flags *flag.FlagSet) *storeFlags {
	f := new(storeFlags)
	flags.StringVar(&f.data, "data", "", "the file store's folder, `DIR` (KEYSTILE_DATA; default keystile-data)")
	flags.StringVar(&f.datasource, "datasource", "", "a database's `URL`, used instead of the folder (KEYSTILE_DATASOURCE)")
	return f
}

// location warns of a folder that its server has left, whose backup would go stale unnoticed.
func (f *storeFlags) location(env Env) string {
	location := cmp.Or(f.datasource, f.data, env.Getenv("KEYSTILE_DATASOURCE"), env.Getenv("KEYSTILE_DATA"), "keystile-data")
	if dir, ok := datasource.Folder(location); ok {
		if saved := settings.SavedDatasource(dir); saved != "" && saved != location {
			fmt.Fprintf(env.Stderr, "warning: the server of this folder was switched to the datasource %q; for that one, give --datasource\n", datasource.Mask(saved))
		}
	}
	return location
}

func (f *storeFlags) export(ctx context.Context, env Env, files []string) error {
	if len(files) > 1 {
		return errors.New("name at most one file to write")
	}
	location := f.location(env)
	source, err := env.Drivers.OpenExisting(ctx, location)
	if err != nil {
		return err
	}
	defer source.Close() //nolint:errcheck // It was only read.
	out, finish := env.Stdout, func() error { return nil }
	if len(files) == 1 && files[0] != "-" {
		file, err := os.OpenFile(files[0], os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if errors.Is(err, os.ErrExist) {
			return fmt.Errorf("%w, and export never overwrites; name another", err)
		}
		if err != nil {
			return err
		}
		out, finish = file, func() error { return cmp.Or(file.Sync(), file.Close()) }
	}
	fmt.Fprintf(env.Stderr, "exporting from %s\n", datasource.Mask(location))
	complete, err := transfer.Export(ctx, source.Credentials, out, env.Stderr)
	if err = cmp.Or(err, finish()); err == nil && !complete {
		return errFound
	}
	return err
}

func (f *storeFlags) importFiles(ctx context.Context, env Env, im *transfer.Importer, files []string) error {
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
	location := f.location(env)
	source, err := env.Drivers.Open(ctx, location)
	if err != nil {
		return err
	}
	defer source.Close() //nolint:errcheck // Every write has been acknowledged.
	im.To, im.Log, im.COSE.Schemes = source.Credentials, env.Stderr, env.Schemes
	fmt.Fprintf(env.Stderr, "importing into %s\n", datasource.Mask(location))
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
