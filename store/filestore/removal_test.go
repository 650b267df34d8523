package filestore

import (
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/store"
)

func remove(t *testing.T, s *Store, user, id string) error {
	ref := store.Ref{RPID: rpID, UserID: user, ID: []byte(id)}
	return s.Delete(t.Context(), store.Deletion{Ref: ref, AllowLast: true})
}

func isRemoved(t *testing.T, s *Store, id string) bool {
	t.Helper()
	removed, err := s.Removed(t.Context(), rpID, []byte(id))
	require.NoError(t, err)
	return removed
}

func removedFrom(t *testing.T, s *Store, user string) [][]byte {
	t.Helper()
	ids, err := s.RemovedFrom(t.Context(), rpID, user)
	require.NoError(t, err)
	return ids
}

// block makes the next write of a file fail.
func block(t *testing.T, s *Store, at address) {
	require.NoError(t, os.MkdirAll(filepath.Join(s.path(at)+".tmp", "in the way"), 0o700))
}

func TestARemovalCountsFromTheMomentTheAccountChanges(t *testing.T) {
	s := mustOpen(t, t.TempDir())
	add(t, s, "ada", "a")
	owner, index, at := accounts.at(rpID, "ada"), credentials.at(rpID, "a"), removals.at(rpID, "a")
	require.NoError(t, s.write(map[address]any{at: removalFile{current, time.Now(), owner.String()}}))
	assert.False(t, isRemoved(t, s, "a"), "a crash before the account changed")
	require.NoError(t, os.Remove(s.path(index)))
	assert.False(t, isRemoved(t, s, "a"), "and then a lost index file")

	point(t, s, index, owner)
	require.NoError(t, os.Remove(s.path(owner)))
	assert.True(t, isRemoved(t, s, "a"), "a crash after the account changed")
	assert.Empty(t, faults(t, s.Repair(t.Context())))
	assert.True(t, isRemoved(t, s, "a"))
	data, err := os.ReadFile(s.path(at))
	require.NoError(t, err)
	assert.NotContains(t, string(data), owner.String())
}

func TestARemovalThatFailsIsNeitherDoneNorRecorded(t *testing.T) {
	for _, blocked := range []address{removals.at(rpID, "a"), accounts.at(rpID, "ada")} {
		s := mustOpen(t, t.TempDir())
		add(t, s, "ada", "a")
		add(t, s, "ada", "b")
		block(t, s, blocked)
		isFault(t, remove(t, s, "ada", "a"), s.path(blocked))
		assert.NoError(t, errorOf(s.Get(t.Context(), rpID, []byte("a"))))
		assert.NoFileExists(t, s.path(removals.at(rpID, "a")))
		assert.Empty(t, removedFrom(t, s, "ada"))
	}
}

func TestAPasskeyThatComesBackIsNotRemoved(t *testing.T) {
	s := mustOpen(t, t.TempDir())
	add(t, s, "ada", "kept")
	add(t, s, "ada", "a")
	require.NoError(t, remove(t, s, "ada", "a"))
	bob, index := accounts.at(rpID, "bob"), credentials.at(rpID, "a")
	point(t, s, index, bob) // as a release that knows no removals does it
	file := accountFile{header: current, Passkeys: account{record("bob", "a")}}
	require.NoError(t, s.write(map[address]any{bob: file}))
	assert.False(t, isRemoved(t, s, "a"))
	assert.Empty(t, removedFrom(t, s, "ada"))

	require.NoError(t, remove(t, s, "bob", "a"))
	add(t, s, "ada", "a")
	require.NoError(t, os.Remove(s.path(index)))
	assert.False(t, isRemoved(t, s, "a"), "a lost index file must not revive the record")
}

func TestRemovalsAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := mustOpen(t, t.TempDir())
		add(t, s, "ada", "kept")
		for i := range store.MaxRemovals + 1 {
			add(t, s, "ada", strconv.Itoa(i))
			require.NoError(t, remove(t, s, "ada", strconv.Itoa(i)))
		}
		assert.Len(t, removedFrom(t, s, "ada"), store.MaxRemovals)
		assert.NotContains(t, removedFrom(t, s, "ada"), []byte("0"))
		assert.True(t, isRemoved(t, s, "0"))

		time.Sleep(store.RemovalLifetime)
		assert.False(t, isRemoved(t, s, "0"))
		assert.Empty(t, removedFrom(t, s, "ada"))
		old, neighbour := removals.at(rpID, "0"), "n"
		for removals.at(rpID, neighbour).shard() != old.shard() {
			neighbour = removals.at(rpID, neighbour).String()
		}
		add(t, s, "ada", neighbour)
		require.NoError(t, remove(t, s, "ada", neighbour))
		assert.NoFileExists(t, s.path(old))
	})
}
