package live

import (
	"context"
	"log/slog"
	"time"

	"github.com/keystile/keystile/rp"
)

// A survey looks for signs that a datasource is not the one that the operator meant. It runs in
// the background, because it may read the whole store.
type survey struct {
	stop context.CancelFunc
	done chan struct{}
	// found may be read once done is closed.
	found []string
}

func startSurvey(parties []*rp.Party, log *slog.Logger) *survey {
	ctx, stop := context.WithCancel(context.Background())
	s := &survey{stop: stop, done: make(chan struct{})}
	go func() {
		defer close(s.done)
		for _, party := range parties {
			if err := party.CheckStore(ctx); err != nil && ctx.Err() == nil {
				log.WarnContext(ctx, err.Error(), "rpId", party.ID())
				s.found = append(s.found, err.Error())
			}
		}
	}()
	return s
}

// surveyPatience is how long the answer to a change waits. After that, only the log gets the findings.
const surveyPatience = time.Second

func (s *survey) findings() []string {
	select {
	case <-s.done:
		return s.found
	case <-time.After(surveyPatience):
		return nil
	}
}
