// Package live keeps the relying parties and their stores, and replaces them while requests run.
package live

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/keystile/keystile/cli/internal/datasource"
	"github.com/keystile/keystile/cli/internal/server/settings"
	"github.com/keystile/keystile/httpbind"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
)

// A Service is all that one value of the settings gives. It never changes.
type Service struct {
	Settings settings.Settings
	// Parties has the main party first.
	Parties []*rp.Party
	// Browser serves the browser routes of every party.
	Browser http.Handler

	source *datasource.Source
	state  *datasource.State
	// identity is the source's secret, which is the same under any address or password.
	identity []byte
	requests sync.WaitGroup
}

type contextKey struct{}

// From returns the service of a request that came through [Runtime.Pin].
func From(r *http.Request) *Service { return r.Context().Value(contextKey{}).(*Service) }

// Party returns the party with an RP ID, and for "" the main one.
func (s *Service) Party(rpID string) (*rp.Party, error) {
	var known []string
	for _, party := range s.Parties {
		if rpID == "" || rpID == party.ID() {
			return party, nil
		}
		known = append(known, party.ID())
	}
	return nil, reject.Errorf(reject.ArgumentInvalid, "rpId %s is not one of %q", reject.Quote(rpID), known)
}

// Health holds each store's fault, or nil.
type Health struct{ Datasource, ChallengeStore error }

const probeTimeout = 2 * time.Second

// Health asks both stores at once, and waits no longer than two seconds.
func (s *Service) Health(ctx context.Context) Health {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	source, state := probe(ctx, s.source.Ping), probe(ctx, s.state.Ping)
	return Health{Datasource: source(), ChallengeStore: state()}
}

// probe starts a ping and returns the function that waits for it. A hung disk heeds no context.
func probe(ctx context.Context, ping func(context.Context) error) func() error {
	answered, answer := context.WithCancel(ctx)
	result := make(chan error, 1)
	go func() {
		result <- ping(ctx)
		answer()
	}()
	return func() error {
		<-answered.Done()
		if len(result) == 0 {
			return ctx.Err()
		}
		return <-result
	}
}

// bind makes the parties and their routes on the stores.
func (s *Service) bind(c Config) error {
	for _, site := range c.Sites {
		config := site.Config
		config.Credentials, config.State, config.OnEvent = s.source.Credentials, s.state.State, c.OnEvent
		config.ChallengeTTL = time.Duration(s.Settings.ChallengeTTL) * time.Second
		party, err := rp.New(config)
		if err != nil {
			return err
		}
		s.Parties = append(s.Parties, party)
	}
	limit := s.Settings.RateLimit
	if limit == 0 {
		limit = -1
	}
	browser := httpbind.New(s.Parties[0], httpbind.Config{
		OtherParties:   s.Parties[1:],
		RedirectURL:    s.Settings.RedirectURL,
		RateLimit:      limit,
		TrustedProxies: s.Settings.Proxies(),
		DisableSignals: s.Settings.DisableSignals,
		Logger:         c.Logger,
	})
	s.Browser = browser
	return browser.Err()
}
