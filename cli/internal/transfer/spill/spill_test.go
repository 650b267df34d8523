package spill

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func useTempDir(t *testing.T, dir string) {
	t.Setenv("TMPDIR", dir)
	t.Setenv("TMP", dir) // Windows
}

// fill puts in more than memory takes, and checks every answer.
func fill(t *testing.T, m *Map) {
	const keys = 5000
	value := func(i int) string { return strings.Repeat(strconv.Itoa(i), i%300) }
	for i := range keys {
		require.True(t, m.Add(strconv.Itoa(i)))
		require.Nil(t, m.Get(strconv.Itoa(i)))
		m.Set(strconv.Itoa(i), []byte("replaced"))
		m.Set(strconv.Itoa(i/2), []byte(value(i/2)))
		m.Set(strconv.Itoa(i), []byte(value(i)))
	}
	for i := range keys {
		require.False(t, m.Add(strconv.Itoa(i)))
		require.True(t, m.Has(strconv.Itoa(i)))
		require.Equal(t, value(i), string(m.Get(strconv.Itoa(i))))
		require.False(t, m.Has(strconv.Itoa(keys+i)))
		require.Nil(t, m.Get(strconv.Itoa(keys+i)))
	}
	require.NoError(t, m.Err())
	require.Greater(t, m.size, int64(2*inMemory))
}

func TestMemoryIsBoundedAndNoFileIsLeft(t *testing.T) {
	dir, m := t.TempDir(), new(Map)
	useTempDir(t, dir)
	fill(t, m)
	assert.LessOrEqual(t, len(m.head), inMemory)
	m.Close()
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Empty(t, left)
}

func TestWithoutATemporaryFolderMemoryServes(t *testing.T) {
	useTempDir(t, filepath.Join(t.TempDir(), "missing"))
	fill(t, new(Map))
}

func TestAFaultOfTheFileIsReported(t *testing.T) {
	m := new(Map)
	defer m.Close()
	m.Set("large", make([]byte, inMemory))
	require.NoError(t, m.tail.Close())
	m.Set("next", []byte("value"))
	assert.Nil(t, m.Get("next"))
	assert.ErrorContains(t, m.Err(), "set TMPDIR")
}
