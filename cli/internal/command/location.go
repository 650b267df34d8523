package command

import (
	"context"
	"flag"
	"fmt"

	"github.com/keystile/keystile/cli/internal/datasource"
	"github.com/keystile/keystile/cli/internal/server/settings"
)

// locationArgs is how a command's usage line shows the flags of [declareLocation].
const locationArgs = "[--config FILE | --data DIR | --datasource URL]"

// A location is what the command line says about where the store is.
type location struct{ flags *settings.Flags }

// declareLocation adds the flags that name a store.
func declareLocation(flags *flag.FlagSet) *location { return &location{settings.DeclareStore(flags)} }

// A foundStore is the store that serve would use, not yet opened.
type foundStore struct {
	settings settings.Settings
	drivers  datasource.Drivers
}

// find returns the store that serve would use, or says why it cannot tell.
func (l *location) find(env Env) (foundStore, error) {
	s, err := settings.LoadStore(l.flags, env.Environ)
	if err != nil {
		return foundStore{}, err
	}
	for _, note := range s.Notes {
		fmt.Fprintln(env.Stderr, "note:", note)
	}
	return foundStore{settings: s, drivers: s.Pooled(env.Drivers)}, nil
}

// String names the store without its passwords.
func (s foundStore) String() string { return datasource.Mask(s.settings.Datasource) }

// open creates the store if it is missing.
func (s foundStore) open(ctx context.Context) (*datasource.Source, error) {
	return s.drivers.Open(ctx, s.settings.Datasource)
}

// openExisting creates nothing, and fails with [datasource.ErrNoStore] if the store is missing.
func (s foundStore) openExisting(ctx context.Context) (*datasource.Source, error) {
	return s.drivers.OpenExisting(ctx, s.settings.Datasource)
}
