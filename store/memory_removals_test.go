package store

import (
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestMemoryRemovalsAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, r := NewMemoryCredentials().(*memoryCredentials), fullRecord()
		listed := func() [][]byte {
			ids, err := m.RemovedFrom(t.Context(), r.RPID, r.Owner.ID)
			require.NoError(t, err)
			return ids
		}
		require.NoError(t, m.Insert(t.Context(), Insertion{Record: r}))
		for i := range MaxRemovals + 1 {
			r.ID = []byte(strconv.Itoa(i))
			require.NoError(t, m.Insert(t.Context(), Insertion{Record: r}))
			require.NoError(t, m.Delete(t.Context(), Deletion{Ref: Ref{RPID: r.RPID, UserID: r.Owner.ID, ID: r.ID}}))
		}
		assert.Len(t, listed(), MaxRemovals)
		assert.NotContains(t, listed(), []byte("0"))

		time.Sleep(RemovalLifetime)
		assert.Empty(t, listed())
		require.NoError(t, m.DeleteAccount(t.Context(), r.RPID, r.Owner.ID))
		assert.Len(t, m.removals.at, 1)
		assert.Empty(t, m.removals.byAccount)
	})
}
