package command

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"

	"github.com/keystile/keystile/cli/internal/transfer"
)

var exportCommand = command{
	name:    "export",
	args:    locationArgs + " [--format c2sp] [FILE]",
	summary: "Write every passkey in a store as JSON Lines",
	help: `It writes to standard output, or to a FILE that does not exist yet, and is safe beside
a running server. What cannot be read is named on standard error, the rest is
written, and the exit status is 1. With --format c2sp, a line has its credential as a
C2SP passkey record, which other libraries read.

Examples:
  keystile export --data keystile-data passkeys.jsonl
  keystile export --data keystile-data | keystile import --datasource postgres://db/passkeys`,
	setup: func(flags *flag.FlagSet) runFunc {
		where := declareLocation(flags)
		var format transfer.Format
		flags.TextVar(&format, "format", transfer.Records, "the `FORM` of the lines: jsonl or c2sp")
		return func(ctx context.Context, env Env, files []string) error {
			return export(ctx, env, where, format, files)
		}
	},
}

func export(ctx context.Context, env Env, where *location, format transfer.Format, files []string) error {
	if len(files) > 1 {
		return errors.New("name at most one file to write")
	}
	found, err := where.find(env)
	if err != nil {
		return err
	}
	source, err := found.openExisting(ctx)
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
	fmt.Fprintf(env.Stderr, "exporting from %s\n", found)
	complete, err := transfer.Export(ctx, source.Credentials, format, out, env.Stderr)
	if err = cmp.Or(err, finish()); err == nil && !complete {
		return errFound
	}
	return err
}
