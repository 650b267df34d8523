package sqlstore

import (
	"context"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/keystile/keystile/store"
)

// state implements [store.State]. Times are microseconds since 1970.
type state struct{ *Store }

// valueFormat is the first byte of every stored value. It keeps an empty one from being NULL in
// Oracle.
const valueFormat = 1

// The values of the column is_anonymous.
const (
	known     int64 = 0
	anonymous int64 = 1
)

const (
	entryColumns = "expires_at, nonce, state_value"
	insertEntry  = "INSERT INTO passkey_state (state_hash, is_anonymous, " + entryColumns + ") VALUES (?, ?, ?, ?, ?)"
)

func (s state) Add(ctx context.Context, e store.Entry) error {
	key, value, class := hex.EncodeToString(e.Key[:]), append([]byte{valueFormat}, e.Value...), known
	if e.Anonymous {
		class = anonymous
	}
	return s.do(ctx, func(ctx context.Context, q session) error {
		if err := s.sweeper.sweepIfDue(ctx, q); err != nil {
			return err
		}
		now := time.Now()
		insert := func() error {
			return q.exec(ctx, insertEntry, key, class, now.Add(e.TTL).UnixMicro(), rand.Int64(), value)
		}
		if err := insert(); !q.isDuplicate(err) {
			return err
		}
		err := q.exec(ctx, "DELETE FROM passkey_state WHERE state_hash = ? AND expires_at <= ?", key, now.UnixMicro())
		if err != nil {
			return err
		}
		if err := insert(); !q.isDuplicate(err) {
			return err
		}
		return store.ErrDuplicate
	})
}

func (s state) Get(ctx context.Context, key store.Key) ([]byte, error) {
	return get(ctx, s.Store, func(ctx context.Context, q session) ([]byte, error) {
		e, err := q.entry(ctx, hex.EncodeToString(key[:]))
		if err != nil {
			return nil, err
		}
		return e.live()
	})
}

// Take gives the value to the one caller whose DELETE removes the row.
func (s state) Take(ctx context.Context, key store.Key) ([]byte, error) {
	take := session.readThenDelete
	if s.deleteReturns {
		take = session.deleteReturning
	}
	return get(ctx, s.Store, func(ctx context.Context, q session) ([]byte, error) {
		e, err := take(q, ctx, hex.EncodeToString(key[:]))
		if err != nil {
			return nil, err
		}
		return e.live()
	})
}

func (q session) deleteReturning(ctx context.Context, key string) (entry, error) {
	return selectOne(ctx, q, (*entry).fields,
		"DELETE FROM passkey_state WHERE state_hash = ? RETURNING "+entryColumns, key)
}

// readThenDelete matches the nonce, so as not to remove a later entry with the same key.
func (q session) readThenDelete(ctx context.Context, key string) (entry, error) {
	e, err := q.entry(ctx, key)
	if err != nil {
		return e, err
	}
	return e, q.change(ctx, "DELETE FROM passkey_state WHERE state_hash = ? AND nonce = ?", key, e.nonce)
}

type entry struct {
	expiresAt, nonce int64
	value            []byte
}

func (e *entry) fields() []any { return []any{&e.expiresAt, &e.nonce, &e.value} }

func (q session) entry(ctx context.Context, key string) (entry, error) {
	return selectOne(ctx, q, (*entry).fields, "SELECT "+entryColumns+" FROM passkey_state WHERE state_hash = ?", key)
}

// live returns the value, unless it has expired. No query compares the expiry, because an index on
// it could tempt the query planner away from the primary key.
func (e entry) live() ([]byte, error) {
	switch {
	case e.expiresAt <= time.Now().UnixMicro():
		return nil, store.ErrNotFound
	case len(e.value) == 0 || e.value[0] != valueFormat:
		return nil, errors.New("sqlstore: a row of passkey_state is damaged")
	}
	return e.value[1:], nil
}
