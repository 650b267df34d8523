package command

import (
	"cmp"
	"context"
	"flag"

	"github.com/keystile/keystile/cli/internal/datasource"
)

// locationArgs is how a command's usage line shows the flags of [declareLocation].
const locationArgs = "[--config FILE | --data DIR | --datasource URL]"

// A location is what the command line says about where the store is.
type location struct{ data, datasource string }

// declareLocation adds the flags that name a store.
func declareLocation(flags *flag.FlagSet) *location {
	l := new(location)
	flags.StringVar(&l.data, "data", "", "the file store's folder, `DIR` (KEYSTILE_DATA; default keystile-data)")
	flags.StringVar(&l.datasource, "datasource", "", "a database's `URL`, used instead of the folder (KEYSTILE_DATASOURCE)")
	return l
}

// A foundStore is the store that serve would use, not yet opened.
type foundStore struct {
	drivers    datasource.Drivers
	datasource string
}

// find returns the store that serve would use, or says why it cannot tell.
func (l *location) find(env Env) (foundStore, error) {
	name := cmp.Or(l.datasource, l.data, env.Getenv("KEYSTILE_DATASOURCE"), env.Getenv("KEYSTILE_DATA"), "keystile-data")
	return foundStore{drivers: env.Drivers, datasource: name}, nil
}

// String names the store without its passwords.
func (s foundStore) String() string { return datasource.Mask(s.datasource) }

// open creates the store if it is missing.
func (s foundStore) open(ctx context.Context) (*datasource.Source, error) {
	return s.drivers.Open(ctx, s.datasource)
}

// openExisting creates nothing, and fails with [datasource.ErrNoStore] if the store is missing.
func (s foundStore) openExisting(ctx context.Context) (*datasource.Source, error) {
	return s.drivers.OpenExisting(ctx, s.datasource)
}
