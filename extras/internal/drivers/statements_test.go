package drivers

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/store"
	"github.com/keystile/keystile/store/sqlstore"
)

// A statementCounter counts what pgx sends, BEGIN and COMMIT included.
type statementCounter struct{ atomic.Int64 }

func (c *statementCounter) TraceQueryStart(
	ctx context.Context, _ *pgx.Conn, _ pgx.TraceQueryStartData,
) context.Context {
	c.Add(1)
	return ctx
}

func (*statementCounter) TraceQueryEnd(context.Context, *pgx.Conn, pgx.TraceQueryEndData) {}

func checkStatementCounts(t *testing.T, url string) {
	config, err := pgx.ParseConfig(url)
	require.NoError(t, err)
	counter := new(statementCounter)
	config.Tracer = counter
	d := database{stdlib.OpenDB(*config), sqlstore.PostgreSQL}
	t.Cleanup(func() { require.NoError(t, d.db.Close()) })
	d.reset(t)
	ctx, s := t.Context(), d.open(t)
	credentials, batches := s.Credentials(), s.Credentials().(store.Batches)

	const passkeys = 3000
	var all []store.Insertion
	for i := range passkeys { // The last thousand join accounts of the first.
		all = append(all, passkey(strconv.Itoa(i), strconv.Itoa(i%2000), strconv.Itoa(i%2000)))
	}
	for _, want := range []error{nil, store.ErrDuplicate} {
		counter.Store(0)
		for batch := range slices.Chunk(all, 1000) {
			var records []store.Record
			for _, in := range batch {
				records = append(records, in.Record)
			}
			_, err := batches.Related(ctx, records)
			require.NoError(t, err)
			require.ErrorIs(t, errors.Join(batches.InsertBatch(ctx, batch)...), want)
		}
		require.Less(t, counter.Load(), int64(passkeys/20))
	}

	add(t, s, 0, live) // The first entry sweeps.
	remove(t, credentials, "0", "2000")
	counter.Store(0)
	add(t, s, 1, live)
	_, err = s.State().Take(ctx, store.Key{1})
	require.NoError(t, err)
	_, err = credentials.Get(ctx, rpID, []byte("0"))
	require.NoError(t, err)
	require.NoError(t, credentials.Use(ctx, store.Usage{Ref: store.Ref{RPID: rpID, UserID: "0", ID: []byte("0")}}))
	require.Len(t, removedFrom(t, credentials, "0"), 1)
	require.EqualValues(t, 5, counter.Load(), "each step of a sign-in is one statement")
}
