package datasource

import "context"

// A probe runs one trial write at a time, and waits no longer than its caller wants. A hung disk
// heeds no context, so writes could otherwise pile up on it.
type probe chan struct{}

func newProbe() probe { return make(probe, 1) }

func (turn probe) run(ctx context.Context, write func(context.Context) error) error {
	select {
	case turn <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	outcome := make(chan error, 1)
	go func() {
		outcome <- write(ctx)
		<-turn
	}()
	select {
	case err := <-outcome:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
