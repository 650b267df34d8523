package remote

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

const (
	maxRequests = 20_000
	// A rate limit is waited out for so long at a time, and in a whole run.
	maxWait, maxTotalWait = 2 * time.Minute, 15 * time.Minute
)

// A pacer spaces and counts requests, and holds them all back when the server asks for that.
type pacer struct {
	interval time.Duration
	onWait   func(time.Duration)
	// admitted says that some request has got past the server's rate limit.
	admitted atomic.Bool

	mu        sync.Mutex
	next      time.Time // when the next request is due
	heldUntil time.Time
	traffic   Traffic
}

// Traffic is the totals of a client.
type Traffic struct {
	Requests int
	// Waited is the time spent on the server's rate limit.
	Waited time.Duration
}

// Traffic returns the totals so far.
func (p *pacer) Traffic() Traffic {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.traffic
}

type burstKey struct{}

// Burst returns a context whose requests leave at once, for a race. Later requests make up for them.
func Burst(ctx context.Context) context.Context { return context.WithValue(ctx, burstKey{}, true) }

// pace returns when a request may leave.
func (p *pacer) pace(ctx context.Context) error {
	wait, err := p.reserve(ctx.Value(burstKey{}) != nil)
	if err != nil {
		return err
	}
	select {
	case <-time.After(wait):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (p *pacer) reserve(burst bool) (time.Duration, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.traffic.Requests >= maxRequests {
		return 0, fmt.Errorf("%w: it reached its limit of %d requests", ErrGivenUp, maxRequests)
	}
	p.traffic.Requests++
	held := max(0, time.Until(p.heldUntil))
	wait := max(held, time.Until(p.next))
	if p.next = time.Now().Add(wait + p.interval); burst {
		return held, nil
	}
	return wait, nil
}

// backOff holds requests back for as long as the server asks, and longer each time that it refuses the same one.
func (p *pacer) backOff(got response, waits int) error {
	wait := max(retryAfter(got.header.Get("Retry-After")), 250*time.Millisecond<<waits)
	p.mu.Lock()
	defer p.mu.Unlock()
	if wait > maxWait || p.traffic.Waited > maxTotalWait || !p.admitted.Load() && waits >= 4 {
		return fmt.Errorf("%w: the server keeps answering %s; raise its rate limit for the test", ErrGivenUp, got)
	}
	if added := wait - max(0, time.Until(p.heldUntil)); added > 0 {
		p.heldUntil, p.traffic.Waited = time.Now().Add(wait), p.traffic.Waited+added
		if p.onWait != nil {
			p.onWait(added)
		}
	}
	return nil
}

func retryAfter(value string) time.Duration {
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil {
		return time.Duration(seconds) * time.Second
	}
	if date, err := http.ParseTime(value); err == nil {
		return time.Until(date)
	}
	return 0
}
