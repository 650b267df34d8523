package command

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"runtime"
	"runtime/debug"
)

// releaseVersion is set by scripts/release.
var releaseVersion string

var versionCommand = command{
	name:    "version",
	summary: "Print the version of this binary",
	help:    "Example:\n  keystile version",
	setup: func(*flag.FlagSet) runFunc {
		return func(_ context.Context, env Env, args []string) error {
			if len(args) > 0 {
				return errors.New("it takes no arguments")
			}
			_, err := fmt.Fprintf(env.Stdout, "keystile %s %s %s/%s\n", version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
			return err
		}
	},
}

func version() string {
	var built string
	if info, ok := debug.ReadBuildInfo(); ok {
		built = info.Main.Version
	}
	return cmp.Or(releaseVersion, built, "(devel)")
}
