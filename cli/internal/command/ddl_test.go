package command

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/store/sqlstore"
)

func TestDDLPrintsADialectsStatementsForAShell(t *testing.T) {
	for name, dialect := range map[string]sqlstore.Dialect{
		"PostgreSQL": sqlstore.PostgreSQL, "mariadb": sqlstore.MySQL, "db2": sqlstore.DB2,
	} {
		want, err := sqlstore.DDL(dialect)
		require.NoError(t, err)
		got := runCommand(t, nil, "", "ddl", name)
		assert.Zero(t, got.status, got.stderr)
		assert.Equal(t, want, strings.Split(strings.TrimSuffix(got.stdout, ";\n"), ";\n\n"))
	}
}

func TestDDLRefusesWhatIsNoDialectAndHidesAPassword(t *testing.T) {
	for _, args := range [][]string{{"ddl"}, {"ddl", "access"}, {"ddl", "postgres://ada:hunter2@localhost/db"}} {
		got := runCommand(t, nil, "", args...)
		assert.Equal(t, 2, got.status)
		assert.Empty(t, got.stdout)
		assert.Contains(t, got.stderr, "dialect")
		assert.NotContains(t, got.stderr, "hunter2")
	}
}
