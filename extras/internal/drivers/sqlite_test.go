package drivers

import (
	"database/sql"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/store"
	"github.com/keystile/keystile/store/sqlstore"
)

func TestOnlyAWriteChangesAnSQLiteFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "app.db")
	foreign, err := sql.Open("sqlite", path)
	require.NoError(t, err)
	_, err = foreign.ExecContext(t.Context(), "CREATE TABLE users (name)")
	require.NoError(t, err)
	require.NoError(t, foreign.Close())
	before, err := os.ReadFile(path)
	require.NoError(t, err)

	d := connect(t, "sqlite:"+path)
	_, err = sqlstore.Open(t.Context(), d.db, sqlstore.Config{Dialect: sqlstore.SQLite, MustExist: true})
	require.ErrorIs(t, err, store.ErrNotFound)
	after, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, before, after)

	d.open(t)
	var mode string
	require.NoError(t, d.db.QueryRowContext(t.Context(), "PRAGMA journal_mode").Scan(&mode))
	assert.Equal(t, "wal", mode)
}
