package drivers

import (
	"context"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/store"
)

func insert(t *testing.T, s store.Credentials, userID string, ids ...string) {
	t.Helper()
	for _, id := range ids {
		require.NoError(t, s.Insert(t.Context(), passkey(id, userID, userID)))
	}
}

func remove(t *testing.T, s store.Credentials, userID, id string) {
	t.Helper()
	ref := store.Ref{RPID: rpID, UserID: userID, ID: []byte(id)}
	require.NoError(t, s.Delete(t.Context(), store.Deletion{Ref: ref, AllowLast: true}))
}

func isRemoved(t *testing.T, s store.Credentials, id string) bool {
	t.Helper()
	removed, err := s.(store.Removals).Removed(t.Context(), rpID, []byte(id))
	require.NoError(t, err)
	require.True(t, !removed || mayHaveRemoved(t, s, "other", id), "an import would not warn of it")
	return removed
}

func mayHaveRemoved(t *testing.T, s store.Credentials, ids ...string) bool {
	var records []store.Record
	for _, id := range ids {
		records = append(records, store.Record{RPID: rpID, ID: []byte(id)})
	}
	return s.(interface {
		MayHaveRemoved(context.Context, []store.Record) bool
	}).MayHaveRemoved(t.Context(), records)
}

func removedFrom(t *testing.T, s store.Credentials, userID string) [][]byte {
	t.Helper()
	ids, err := s.(store.Removals).RemovedFrom(t.Context(), rpID, userID)
	require.NoError(t, err)
	return ids
}

func (d database) checkRemovalsKeepNothingPersonal(t *testing.T) {
	s := d.open(t).Credentials()
	insert(t, s, "ada", "a", "b")
	remove(t, s, "ada", "a")
	const personal = "passkey_removals r, passkey_accounts a WHERE r.sibling_hash IN (a.account_hash, a.name_hash)"
	require.Zero(t, d.count(t, personal))
	// This is how the first release deletes an account.
	d.exec(t, "DELETE FROM passkey_credentials", "DELETE FROM passkey_accounts")
	insert(t, s, "ada", "c", "d")
	require.Empty(t, removedFrom(t, s, "ada"))
	require.True(t, isRemoved(t, s, "a"))
	require.False(t, isRemoved(t, s, "b"))
	require.False(t, mayHaveRemoved(t, s, "b", "c"))

	remove(t, s, "ada", "c")
	require.NoError(t, s.DeleteAccount(t.Context(), rpID, "ada"))
	require.Equal(t, 2, d.count(t, "passkey_removals WHERE sibling_hash = credential_hash"))
}

func (d database) checkRemovalsAreBounded(t *testing.T) {
	s := d.open(t).Credentials()
	insert(t, s, "ada", "kept")
	for i := range store.MaxRemovals + 1 {
		insert(t, s, "ada", strconv.Itoa(i))
		remove(t, s, "ada", strconv.Itoa(i))
	}
	require.Len(t, removedFrom(t, s, "ada"), store.MaxRemovals)
	require.NotContains(t, removedFrom(t, s, "ada"), []byte("0"))
	require.True(t, isRemoved(t, s, "0"))

	longAgo := time.Now().Add(-store.RemovalLifetime).UnixMicro()
	d.exec(t, "UPDATE passkey_removals SET removed_at = "+strconv.FormatInt(longAgo, 10))
	require.Empty(t, removedFrom(t, s, "ada"))
	require.False(t, isRemoved(t, s, "0"))
	remove(t, s, "ada", "kept")
	require.Equal(t, 1, d.count(t, "passkey_removals"))
}

// checkRemovalsTableComesAndGoes is what a running node meets when a backup from the first release is
// restored, and when its administrator then creates the table.
func (d database) checkRemovalsTableComesAndGoes(t *testing.T) {
	s := d.open(t).Credentials()
	d.exec(t, "DROP TABLE passkey_removals")
	worksWithoutRemovals(t, s)
	require.Equal(t, []string{"harmless"}, verdicts(t, s.(store.Checker).Check(t.Context()), "passkey_removals"))
	d.open(t)
	insert(t, s, "ada", "a")
	remove(t, s, "ada", "a")
	require.True(t, isRemoved(t, s, "a"))
}

func worksWithoutRemovals(t *testing.T, s store.Credentials) {
	t.Helper()
	insert(t, s, "eve", "e", "f")
	remove(t, s, "eve", "e")
	require.Empty(t, removedFrom(t, s, "eve"))
	require.NoError(t, s.DeleteAccount(t.Context(), rpID, "eve"))
	require.False(t, isRemoved(t, s, "e"))
	_, err := s.Get(t.Context(), rpID, []byte("f"))
	require.ErrorIs(t, err, store.ErrNotFound)
	require.NoError(t, s.(store.Prober).Probe(t.Context()))
}

// checkRemovalIsAtomic makes the last statement of a removal fail. The trigger is SQLite's.
func (d database) checkRemovalIsAtomic(t *testing.T) {
	d.reset(t)
	s := d.open(t).Credentials()
	insert(t, s, "ada", "a")
	for _, event := range []string{"DELETE ON passkey_accounts", "INSERT ON passkey_removals"} {
		d.exec(t, "CREATE TRIGGER fail BEFORE "+event+" BEGIN SELECT RAISE(ABORT, 'disk full'); END")
		require.ErrorContains(t, s.DeleteAccount(t.Context(), rpID, "ada"), "disk full")
		require.Equal(t, 1, d.count(t, "passkey_credentials"))
		require.Zero(t, d.count(t, "passkey_removals"))
		d.exec(t, "DROP TRIGGER fail")
	}
}
