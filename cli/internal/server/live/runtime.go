package live

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/keystile/keystile/cli/internal/datasource"
	"github.com/keystile/keystile/cli/internal/server/settings"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
)

// Config is what stays the same for as long as the server runs.
type Config struct {
	Sites   []settings.Site
	Drivers datasource.Drivers
	OnEvent func(context.Context, rp.Event)
	Logger  *slog.Logger
}

// A Runtime holds the [Service] in force.
type Runtime struct {
	config Config

	// changing makes changes take turns, and guards retired.
	changing sync.Mutex
	// retired is closed once every earlier service has finished its requests and closed its stores.
	retired chan struct{}

	mu      sync.RWMutex
	current *Service
}

// Open opens the stores that the settings name.
func Open(ctx context.Context, s settings.Settings, c Config) (*Runtime, error) {
	rt := &Runtime{config: c, current: &Service{}, retired: make(chan struct{})}
	close(rt.retired)
	service, err := rt.prepare(ctx, s, s.Blame)
	if err != nil {
		return nil, err
	}
	rt.current = service
	return rt, nil
}

// Pin gives each request the service in force, whose stores stay open until the request ends.
func (rt *Runtime) Pin(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		rt.mu.RLock()
		service := rt.current
		service.requests.Add(1)
		rt.mu.RUnlock()
		defer service.requests.Done()
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), contextKey{}, service)))
	})
}

// A Report is the settings in force, without passwords, and what the operator should know of them.
type Report struct {
	settings.Stores
	Warnings []string `json:"warnings"`
}

// Report describes the service's settings.
func (s *Service) Report() Report {
	return Report{Stores: s.Settings.Masked(), Warnings: append([]string{}, s.Settings.Overrides()...)}
}

// changeTimeout leaves time to answer within the server's write timeout.
const changeTimeout = 10 * time.Second

// Change tries a change, saves it, and only then puts it in force. If it fails, nothing has changed.
func (rt *Runtime) Change(ctx context.Context, change settings.Change) (Report, error) {
	ctx, cancel := context.WithTimeout(ctx, changeTimeout)
	defer cancel()
	old, next, err := rt.try(ctx, change)
	if err != nil {
		rt.config.Logger.WarnContext(ctx, "settings not changed", "error", err)
		return Report{}, err
	}
	report := next.Report()
	if !bytes.Equal(next.identity, old.identity) {
		report.Warnings = append(report.Warnings,
			"Records are not copied to the new datasource. To move them, run keystile export on the old one and keystile import on the new.",
			"Signals are now off, because browsers would delete the passkeys that the new datasource lacks. Once it has them all, set disableSignals to false.")
	}
	if next.state != old.state {
		report.Warnings = append(report.Warnings, "Ceremonies that were under way stay in the old challenge store, and must be started again.")
	}
	rt.config.Logger.InfoContext(ctx, "settings changed", "settings", report)
	return report, nil
}

func (rt *Runtime) try(ctx context.Context, change settings.Change) (old, next *Service, err error) {
	rt.changing.Lock()
	defer rt.changing.Unlock()
	old = rt.current
	wanted, err := old.Settings.With(change)
	if err == nil {
		next, err = rt.prepare(ctx, wanted, func(name string, err error) error { return fmt.Errorf("%s: %w", name, err) })
	}
	if err != nil {
		return nil, nil, reject.Errorf(reject.ArgumentInvalid, "nothing was changed: %w", err)
	}
	if err := next.Settings.Save(); err != nil {
		rt.release(next, old)
		return nil, nil, reject.Errorf(reject.Internal, "nothing was changed, because the change could not be saved: %w", err)
	}
	rt.mu.Lock()
	rt.current = next
	rt.mu.Unlock()
	rt.retire(old, next)
	return old, next, nil
}

// prepare makes a service that shares with the current one each store whose setting is the same.
func (rt *Runtime) prepare(ctx context.Context, s settings.Settings, blame func(string, error) error) (_ *Service, err error) {
	old := rt.current
	next := &Service{Settings: s, source: old.source, state: old.state, identity: old.identity}
	defer func() {
		if err != nil {
			rt.release(next, old)
		}
	}()
	newSource, inSource := s.Datasource != old.Settings.Datasource, s.ChallengeStore == "sql"
	newState := s.ChallengeStore != old.Settings.ChallengeStore || inSource && newSource
	if newState && !inSource { // It comes first, because opening a datasource may create it.
		if err := next.openState(ctx, rt.config.Drivers); err != nil {
			return nil, blame("challengeStore", err)
		}
	}
	if newSource {
		if err := next.openSource(ctx, rt.config.Drivers); err != nil {
			return nil, blame("datasource", err)
		}
	}
	if newState && inSource {
		if err := next.openState(ctx, rt.config.Drivers); err != nil {
			return nil, blame("challengeStore", err)
		}
	}
	if old.identity != nil && !bytes.Equal(next.identity, old.identity) {
		next.Settings = s.WithoutSignals()
	}
	return next, next.bind(rt.config)
}

// retire releases a service after its requests, and those of earlier ones that may share its stores.
func (rt *Runtime) retire(old, next *Service) {
	earlier, done := rt.retired, make(chan struct{})
	rt.retired = done
	go func() {
		defer close(done)
		<-earlier
		old.requests.Wait()
		rt.release(old, next)
	}()
}

// release closes the stores of a service that the kept one does not share.
func (rt *Runtime) release(s, kept *Service) {
	var err error
	if s.state != nil && s.state != kept.state {
		err = s.state.Close()
	}
	if s.source != nil && s.source != kept.source {
		err = errors.Join(err, s.source.Close())
	}
	if err != nil {
		rt.config.Logger.Warn("a store did not close cleanly", "error", err)
	}
}

// Close waits for the requests that have begun, and closes the stores. No other may begin.
func (rt *Runtime) Close() {
	rt.changing.Lock()
	rt.retire(rt.current, &Service{})
	done := rt.retired
	rt.changing.Unlock()
	<-done
}
