package rp

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"time"

	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/store"
)

// A state value is a version byte, the time of expiry (64 bits of Unix milliseconds) and JSON. Nodes of
// different releases read each other's values, so a value has the lowest version that no reader can
// misread: a member that an old node may ignore keeps the version.
const (
	firstStateVersion   = 1
	payloadStateVersion = 2 // A node that ignored a payload would confirm nothing.
	stateHeader         = 9
)

// put stores value under e.Key for e.TTL.
func (p *Party) put(ctx context.Context, e store.Entry, value any) error {
	return p.putUntil(ctx, e, time.Now().Add(e.TTL), value)
}

// putUntil is like put, for a value that expires before the store drops it.
func (p *Party) putUntil(ctx context.Context, e store.Entry, expires time.Time, value any) error {
	body, err := json.Marshal(value)
	if err != nil {
		return reject.Errorf(reject.Internal, "encoding the ceremony's state: %w", err)
	}
	e.Value = append(make([]byte, 0, stateHeader+len(body)), firstStateVersion)
	if g, ok := value.(interface{ hasPayload() bool }); ok && g.hasPayload() {
		e.Value[0] = payloadStateVersion
	}
	e.Value = binary.BigEndian.AppendUint64(e.Value, uint64(expires.UnixMilli()))
	e.Value = append(e.Value, body...)
	ctx, cancel := p.bounded(ctx)
	defer cancel()
	return fault("state", p.config.State.Add(ctx, e))
}

// putBack restores an entry that was taken for a step that then failed. The caller has that step's
// error to return, so a failure here is reported as the event.
func (p *Party) putBack(ctx context.Context, e store.Entry, value any, event Event) {
	ctx = context.WithoutCancel(ctx)
	if lost := p.put(ctx, e, value); lost != nil {
		p.emit(ctx, event.as(EventStoreFault, lost))
	}
}

// putOrLoad stores what value points to or, if the key is in use, reads that entry into it. It returns
// how long the entry has left.
func (p *Party) putOrLoad(ctx context.Context, e store.Entry, value any, missing error) (time.Duration, error) {
	if err := p.put(ctx, e, value); !errors.Is(err, store.ErrDuplicate) {
		return e.TTL, err
	}
	return p.load(ctx, store.State.Get, e.Key, value, missing)
}

// A stateReader is the state store's Get or Take.
type stateReader func(store.State, context.Context, store.Key) ([]byte, error)

// load reads an entry into value and returns how long it has left. It fails with missing if there is
// none, and does not rely on the store to have dropped an expired one, though it reads that too.
func (p *Party) load(ctx context.Context, read stateReader, key store.Key, value any, missing error) (time.Duration, error) {
	ctx, cancel := p.bounded(ctx)
	defer cancel()
	data, err := read(p.config.State, ctx, key)
	if errors.Is(err, store.ErrNotFound) {
		return 0, missing
	}
	if err != nil {
		return 0, fault("state", err)
	}
	if len(data) < stateHeader || (data[0] != firstStateVersion && data[0] != payloadStateVersion) {
		return 0, fault("state", errors.New("an entry is not of version 1 or 2: it is damaged, or from a later release"))
	}
	err = json.Unmarshal(data[stateHeader:], value)
	left := time.Until(time.UnixMilli(int64(binary.BigEndian.Uint64(data[1:]))))
	if left <= 0 {
		return 0, missing
	}
	return left, fault("state", err)
}

// bounded returns the context for one call of a store.
func (p *Party) bounded(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, p.config.StoreTimeout)
}

// fault marks an error, if there is one, as a store's failure.
func fault(which string, err error) error {
	if err == nil {
		return nil
	}
	return reject.Errorf(reject.StoreUnavailable, "the %s store failed: %w", which, err)
}
