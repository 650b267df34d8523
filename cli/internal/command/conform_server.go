package command

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/keystile/keystile/cli/internal/conform/live"
	"github.com/keystile/keystile/cli/internal/conform/remote"
	"github.com/keystile/keystile/internal/textfile"
	"github.com/keystile/keystile/reject"
)

// A serverTest is the flags of conform --url.
type serverTest struct {
	remote.Config
	live.Options
	api, junit string
}

func declareServerTest(flags *flag.FlagSet) *serverTest {
	t := new(serverTest)
	flags.StringVar(&t.URL, "url", "", "test the server at this `URL`")
	flags.StringVar(&t.api, "api", "", "the server's `routes`: keystile (the default) or fido")
	flags.StringVar(&t.Origin, "origin", "", "the `origin` of the site's pages, if it is not the URL's")
	flags.BoolVar(&t.AllowRemote, "allow-remote", false, "permit a server of your own that is not on loopback")
	flags.BoolVar(&t.Strict, "strict", false, "fail on the server's minor faults too")
	flags.StringVar(&t.junit, "junit", "", "also write the server's report to this `file`, as JUnit XML")
	flags.Func("skip", "leave out the checks with these `names`, where * stands for a part", func(list string) error {
		t.Skip = append(t.Skip, splitList(list)...)
		return nil
	})
	const rateUsage = "the most `requests` in a second (default 500 on loopback, 20 elsewhere)"
	flags.Func("rate", rateUsage, func(text string) (err error) {
		if t.Rate, err = strconv.Atoi(text); err != nil || t.Rate < 1 {
			return errors.New("not a whole number above zero")
		}
		return nil
	})
	return t
}

func (t *serverTest) run(ctx context.Context, env Env, args []string, asJSON bool) error {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	t.Progress = env.Stderr
	t.OnWait = func(wait time.Duration) {
		if wait >= 5*time.Second {
			fmt.Fprintf(env.Stderr, "Waiting %v for the server's rate limit.\n", wait.Round(time.Second))
		}
	}
	client, err := remote.NewClient(t.Config)
	if err != nil {
		return err
	}
	api, err := t.routes(ctx, env, client, args)
	if err != nil {
		return err
	}
	if adapter, ok := api.(*remote.Adapter); ok {
		defer adapter.Close()
	}
	// Made first, so that a wrong path shows before the run, and no report of an earlier run is left.
	junit, err := os.Create(cmp.Or(t.junit, os.DevNull))
	if err != nil {
		return err
	}
	report, err := live.Run(ctx, client, api, t.Options)
	if err != nil {
		return errors.Join(err, junit.Close())
	}
	write := report.WriteText
	if asJSON {
		write = report.WriteJSON
	}
	switch err := errors.Join(write(env.Stdout), report.WriteJUnit(junit), junit.Close()); {
	case err != nil || report.OK:
		return err
	case len(report.Failures) > 0:
		return errFound
	}
	return fmt.Errorf("the test is incomplete: %s", report.Troubles[0])
}

func (t *serverTest) routes(ctx context.Context, env Env, client *remote.Client, args []string) (remote.API, error) {
	switch {
	case len(args) > 0 && (args[0] != "--" || len(args) == 1):
		return nil, errors.New(`--url takes no files, and only an adapter command after "--"`)
	case len(args) > 0 && t.api != "":
		return nil, errors.New("give --api or an adapter command, not both")
	case len(args) > 0:
		return remote.StartAdapter(ctx, client, args[1:], env.Stderr)
	case t.api == "fido":
		return remote.FIDO(client), nil
	case t.api != "" && t.api != "keystile":
		return nil, fmt.Errorf("--api is %s, not keystile or fido", reject.Quote(t.api))
	}
	key, err := backendKey(env)
	return remote.Keystile(client, key), err
}

func backendKey(env Env) (string, error) {
	if key := env.Getenv("KEYSTILE_API_KEY"); key != "" {
		return key, nil
	}
	file := env.Getenv("KEYSTILE_API_KEY_FILE")
	if file == "" {
		return "", errors.New("set KEYSTILE_API_KEY to the server's key, for tickets; or give --api fido")
	}
	data, err := os.ReadFile(file)
	if err == nil {
		data, err = textfile.Decode(data)
	}
	if err != nil {
		return "", fmt.Errorf("KEYSTILE_API_KEY_FILE: %w", err)
	}
	return strings.TrimRight(string(data), "\r\n"), nil
}
