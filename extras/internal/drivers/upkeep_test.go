package drivers

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/internal/testkit/testenv"
	"github.com/keystile/keystile/store"
	"github.com/keystile/keystile/store/sqlstore"
)

func (d database) checkSweep(t *testing.T) {
	s := d.open(t)
	add(t, s, 1, live)
	add(t, s, 2, expired)
	require.NoError(t, s.State().Add(t.Context(), store.Entry{Key: store.Key{3}, TTL: expired, Anonymous: true}))
	add(t, d.open(t), 4, live) // A node sweeps with its first entry.
	require.Equal(t, 2, d.count(t, "passkey_state"))
	_, err := s.State().Get(t.Context(), store.Key{1})
	require.NoError(t, err)
}

func (d database) checkAnonymousBound(t *testing.T) {
	const limit, added = 20, 100
	s, err := d.tryOpen(t, sqlstore.Config{MaxAnonymous: limit})
	require.NoError(t, err)
	add(t, s, 255, live/2)
	for i := range byte(added) {
		require.NoError(t, s.State().Add(t.Context(), store.Entry{Key: store.Key{i}, TTL: live, Anonymous: true}))
	}
	require.InDelta(t, limit, d.count(t, "passkey_state WHERE is_anonymous = 1"), limit/4)
	for key, want := range map[byte]error{255: nil, 0: store.ErrNotFound, added - limit: nil, added - 1: nil} {
		_, err := s.State().Get(t.Context(), store.Key{key})
		require.ErrorIs(t, err, want, "key %d", key)
	}
}

func (d database) checkDamage(t *testing.T) {
	s := d.open(t).Credentials()
	require.NoError(t, s.Insert(t.Context(), passkey("b", "2", "bob")))
	for _, damage := range []string{"sign_count = -1", "backed_up = 3", "last_used_at = 'never'", "account_hash = 'moved'"} {
		marked := passkey("a", "1", "ada")
		marked.Record.SignCount = 7
		require.NoError(t, s.Insert(t.Context(), marked))
		d.exec(t, "UPDATE passkey_credentials SET revision = 99, "+damage+" WHERE sign_count = 7")

		_, err := s.Get(t.Context(), rpID, []byte("a"))
		require.ErrorContains(t, err, "cannot read the row of passkey_credentials", damage)
		var names []string
		for record, err := range s.All(t.Context()) {
			require.Equal(t, record.Owner.Name == "", err != nil)
			names = append(names, record.Owner.Name)
		}
		require.ElementsMatch(t, []string{"", "bob"}, names)
		d.exec(t, "DELETE FROM passkey_credentials WHERE revision = 99")
	}
}

func (d database) checkDeletedByHand(t *testing.T) {
	s := d.open(t).Credentials()
	for _, userID := range []string{"1", "1", "2"} {
		in := passkey("a", userID, "ada")
		in.NewAccount = true
		require.NoError(t, s.Insert(t.Context(), in))
		d.exec(t, "DELETE FROM passkey_credentials")
	}
}

// checkDeadlock takes the store's two locks in the other order. Its own transaction has written more
// and waits last, so both MariaDB and PostgreSQL choose the store's as the victim.
func (d database) checkDeadlock(t *testing.T) {
	d.reset(t)
	s := d.open(t).Credentials()
	require.NoError(t, s.Insert(t.Context(), passkey("a", "1", "ada")))
	tx, err := d.db.BeginTx(t.Context(), nil)
	require.NoError(t, err)
	statements := []string{"UPDATE passkey_credentials SET revision = 1", "INSERT INTO passkey_meta VALUES ('a', ''), ('b', ''), ('c', '')"}
	waiting := "information_schema.processlist WHERE info LIKE 'UPDATE passkey_credentials%'"
	if d.dialect == sqlstore.PostgreSQL {
		statements, waiting = append(statements, "SET LOCAL deadlock_timeout = '1h'"), "pg_locks WHERE NOT granted"
	}
	for _, statement := range statements {
		_, err = tx.Exec(statement)
		require.NoError(t, err)
	}
	done := make(chan error)
	go func() { done <- s.SetLabel(t.Context(), store.Ref{RPID: rpID, UserID: "1", ID: []byte("a")}, "Desk") }()
	require.Eventually(t, func() bool { n, _ := d.tryCount(t, waiting); return n > 0 }, patient, time.Millisecond)
	ctx, cancel := context.WithTimeout(t.Context(), patient)
	defer cancel()
	_, err = tx.ExecContext(ctx, "UPDATE passkey_accounts SET revision = revision + 1")
	require.NoError(t, err)
	require.NoError(t, tx.Commit())
	require.NoError(t, <-done)
}

func checkOutage(t *testing.T, d database, server *testenv.Server) {
	s := d.open(t)
	add(t, s, 9, live)
	for range 20 { // Each time the server has just answered, and a connection to it is in the pool.
		server.Freeze()
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		_, err := s.State().Get(ctx, store.Key{9})
		cancel()
		require.ErrorIs(t, err, context.DeadlineExceeded)
		server.Thaw()
		_, err = s.State().Get(t.Context(), store.Key{9})
		require.NoError(t, err)
	}
}
