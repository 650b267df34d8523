package command

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"

	"github.com/keystile/keystile/cli/internal/transfer"
)

var exportCommand = command{
	name:    "export",
	args:    locationArgs + " [--format c2sp] [FILE]",
	summary: "Write every passkey in a store as JSON Lines",
	help: `It finds the store as serve does, and is safe beside a running server. It writes to
standard output, or to a FILE that does not exist yet. What cannot be read is named on
standard error, the rest is written, and the exit status is 1. With --format c2sp, a
line has its credential as a C2SP passkey record, which other libraries read.

Examples:
  keystile export --config keystile.json passkeys.jsonl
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
	write := func(out io.Writer) (complete bool, err error) {
		fmt.Fprintf(env.Stderr, "exporting from %s\n", found)
		return transfer.Export(ctx, source.Credentials, format, out, env.Stderr)
	}
	var complete bool
	if len(files) == 0 || files[0] == "-" {
		complete, err = write(env.Stdout)
	} else {
		complete, err = writeNewFile(files[0], write)
	}
	if err == nil && !complete {
		return errFound
	}
	return err
}

// writeNewFile leaves no file if writing fails, since a part could be taken for a backup.
func writeNewFile(path string, write func(io.Writer) (complete bool, err error)) (complete bool, err error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, os.ErrExist) {
		return false, fmt.Errorf("%w, and export never overwrites; name another", err)
	}
	if err != nil {
		return false, err
	}
	complete, err = write(file)
	if err = cmp.Or(err, file.Sync(), file.Close()); err != nil {
		return false, errors.Join(err, os.Remove(path))
	}
	return complete, nil
}
