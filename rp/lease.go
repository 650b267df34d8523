package rp

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/store"
)

// A lease lets one call end many tickets, though the state store cannot list them. The tickets of one
// subject, such as a session or an account, name an entry with a random value, and work only while that
// entry has that value. Ending the subject removes the entry. A later ticket makes a new one with another
// value, so what has ended stays ended, and a store that loses the entry errs on the safe side.
type lease struct {
	Key   []byte `json:"key,omitzero"` // The entry itself has only the value.
	Value []byte `json:"value"`
}

// A subject is what a lease is held on.
type subject string

func sessionSubject(session string) subject { return subject("session " + session) }

func accountSubject(userID string) subject { return subject("account " + userID) }

func (p *Party) nameSubject(name string) subject { return subject("name " + p.config.NameKey(name)) }

// leaseSlots is how many leases a subject can have at once. An entry's life cannot be extended, so a
// lease lasts as long as two tickets, and the next begins halfway. The third slot is for nodes with
// another TicketTTL.
const leaseSlots = 3

// leaseKey keeps apart the leases that a flood may evict, so that they take no other ticket with them.
func (p *Party) leaseKey(s subject, slot int, anonymous bool) store.Key {
	return p.key("lease", fmt.Sprintf("%d %t %s", slot, anonymous, s))
}

var errRevoked = reject.New(reject.TicketInvalid, "the ticket has ended with its session, or with the account's passkeys")

// acquireLease returns a lease that outlasts a new ticket and its token or, failing that, the longest.
func (p *Party) acquireLease(ctx context.Context, s subject, anonymous bool) (lease, error) {
	needed := p.config.TicketTTL + tokenTTL
	var longest lease
	var longestLeft time.Duration
	for slot := 0; slot < leaseSlots && longestLeft < needed; slot++ {
		entry := store.Entry{Key: p.leaseKey(s, slot, anonymous), TTL: 2 * needed, Anonymous: anonymous}
		held := lease{Value: random()}
		left, err := p.putOrLoad(ctx, entry, &held, errRevoked)
		if err != nil && !errors.Is(err, errRevoked) { // That one has just ended, so the next slot serves.
			return lease{}, err
		}
		if left > longestLeft {
			longest, longestLeft = lease{Key: entry.Key[:], Value: held.Value}, left
		}
	}
	if longest.Key == nil {
		return lease{}, errRevoked
	}
	return longest, nil
}

func (p *Party) checkLeases(ctx context.Context, leases []lease) error {
	for _, l := range leases {
		var held lease
		if _, err := p.load(ctx, store.State.Get, keyFrom(l.Key), &held, errRevoked); err != nil {
			return err
		}
		if !bytes.Equal(held.Value, l.Value) {
			return errRevoked
		}
	}
	return nil
}

func (p *Party) endLeases(ctx context.Context, s subject) error {
	ctx = context.WithoutCancel(ctx) // A caller who hangs up must not leave half of them standing.
	for slot := range leaseSlots {
		for _, anonymous := range []bool{false, true} {
			_, err := p.load(ctx, store.State.Take, p.leaseKey(s, slot, anonymous), new(lease), nil)
			if err != nil {
				return err
			}
		}
	}
	return nil
}
