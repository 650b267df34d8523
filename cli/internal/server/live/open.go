package live

import (
	"context"
	"crypto/rand"
	"fmt"
	"time"

	"github.com/keystile/keystile/cli/internal/datasource"
	"github.com/keystile/keystile/store"
)

// openSource opens the datasource, and tries a write that changes nothing: a store that can only be
// read answers a ping, and fails every sign-in.
func (s *Service) openSource(ctx context.Context, drivers datasource.Drivers) (err error) {
	if s.source, err = drivers.Open(ctx, s.Settings.Datasource); err != nil {
		return err
	}
	if s.identity, err = s.source.Credentials.Secret(ctx); err != nil {
		return err
	}
	return unwritable(s.source.Credentials.DeleteAccount(ctx, "keystile.invalid", rand.Text()))
}

// openState opens the challenge store, and passes an entry through it.
func (s *Service) openState(ctx context.Context, drivers datasource.Drivers) (err error) {
	if s.state, err = drivers.OpenState(ctx, s.Settings.ChallengeStore, s.source); err != nil {
		return err
	}
	entry := store.Entry{Value: []byte("trial"), TTL: time.Minute}
	rand.Read(entry.Key[:]) // It never fails.
	if err = s.state.Add(ctx, entry); err == nil {
		_, err = s.state.Take(ctx, entry.Key)
	}
	return unwritable(err)
}

func unwritable(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("it cannot be written to: %w", err)
}
