package datasource

import (
	"context"
	"sync"
	"time"
)

// probeTimeout bounds a probe that its callers have stopped waiting for.
const probeTimeout = 10 * time.Second

// A sharedProbe runs one trial write at a time, and gives its outcome to all who ask meanwhile. Anybody
// may ask whether a server is ready, and a hung disk heeds no context, so writes could otherwise pile up.
type sharedProbe struct {
	mu      sync.Mutex
	running *probeRun
}

type probeRun struct {
	done chan struct{}
	err  error
}

func (p *sharedProbe) run(ctx context.Context, write func(context.Context) error) error {
	run := p.join(write)
	select {
	case <-run.done:
		return run.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// join returns the run that is under way, which it starts if there is none.
func (p *sharedProbe) join(write func(context.Context) error) *probeRun {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.running != nil {
		return p.running
	}
	run := &probeRun{done: make(chan struct{})}
	p.running = run
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
		defer cancel()
		run.err = write(ctx)
		p.mu.Lock()
		defer p.mu.Unlock()
		p.running = nil
		close(run.done)
	}()
	return run
}
