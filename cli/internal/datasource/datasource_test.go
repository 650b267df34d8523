package datasource

import (
	"database/sql"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/store/sqlstore"
)

func TestPasswordsAreMaskedInURLsAndErrors(t *testing.T) {
	echo := func(url string) (*sql.DB, error) { return nil, errors.New("cannot use " + url) }
	drivers := Drivers{Databases: map[string]Database{"postgres": {sqlstore.PostgreSQL, echo}}}
	for location, want := range map[string]string{
		"postgres://ada:hunter2@db:5432/x":           "postgres://ada:xxxxx@db:5432/x",
		"postgres://ada:a@hunter2@db/x":              "postgres://ada:xxxxx@db/x",
		"postgres://ada:12/hunter2@db/x":             "postgres://ada:xxxxx@db/x",
		"postgres://ada:a?b=hunter2@db/x":            "postgres://ada:xxxxx@db/x",
		"postgres://ada:a#hunter2@db/x":              "postgres://ada:xxxxx@db/x",
		"postgres://db:1/x?password=a@hunter2&a=b":   "postgres://db:1/x?password=xxxxx&a=b",
		"postgres://db/x?sslpass%77ord=a&hunter2":    "postgres://db/x?sslpass%77ord=xxxxx",
		"sqlserver://db;user id=ada;PWD=hunter2":     "sqlserver://db;user id=ada;PWD=xxxxx",
		"redis://hunter2@cache":                      "redis://xxxxx@cache",
		"redis+sentinel://:hunter2@a?password=other": "redis+sentinel://:xxxxx@a?password=xxxxx",
		"ada:hunter2@tcp(db)/x":                      "ada:xxxxx@tcp(db)/x",
		"app@corp:hunter2@tcp(db:3306)/x":            "app@corp:xxxxx@tcp(db:3306)/x",
		"postgres//ada:hunter2@db/x":                 "postgres//ada:xxxxx@db/x",
		"ada/hunter2@db:1521/x":                      "xxxxx@db:1521/x",
		"host=db password='a hunter2'":               "host=db password=xxxxx",
		"postgres://ada@db:5432/x?user=a@b":          "postgres://ada@db:5432/x?user=a@b",
	} {
		assert.Equal(t, want, Mask(location))
		_, openErr := drivers.Open(t.Context(), location)
		_, stateErr := drivers.OpenState(t.Context(), location, nil)
		for _, err := range []error{openErr, stateErr} {
			require.ErrorContains(t, err, want)
			assert.NotContains(t, err.Error(), "hunter2")
		}
	}
}

func TestRefusalsNameTheFix(t *testing.T) {
	for location, want := range map[string]string{
		"postgresql://db/x": "extras/cmd/keystile", "MariaDB://db/x": "extras/cmd/keystile",
		"sqlite:x.db": "extras/cmd/keystile",
		"db2://db/x":  "package cli", "mongodb://db/x": "postgres://", "redis://cache": "challenge store", "": "no folder",
		"127.0.0.1:5432/db": "./NAME", "sql": "./NAME", "memory": "./NAME",
	} {
		_, err := Drivers{}.Open(t.Context(), location)
		assert.ErrorContains(t, err, want)
	}
	for setting, want := range map[string]string{
		"rediss://cache": "extras/cmd/keystile", "disk": "give memory",
	} {
		_, err := Drivers{}.OpenState(t.Context(), setting, &Source{})
		assert.ErrorContains(t, err, want)
	}
}

func TestPathsAndFileURLsOpenTheFileStore(t *testing.T) {
	for _, prefix := range []string{"", "file:", "file://"} {
		dir := filepath.Join(t.TempDir(), "pass=keys@home")
		require.Equal(t, prefix+dir, Mask(prefix+dir))
		source, err := Drivers{}.Open(t.Context(), prefix+dir)
		require.NoError(t, err)
		require.NoError(t, source.Ping(t.Context()))
		require.NoError(t, os.RemoveAll(dir))
		require.Error(t, source.Ping(t.Context()))
	}
}

func TestAnSQLiteDriverGetsOneSpellingOfTheURL(t *testing.T) {
	t.Chdir(t.TempDir())
	here, err := os.Getwd()
	require.NoError(t, err)
	echo := func(url string) (*sql.DB, error) { return nil, errors.New("got <" + url + ">") }
	drivers := Drivers{Databases: map[string]Database{"lite": {sqlstore.SQLite, echo}}}
	for location, want := range map[string]string{
		"lite:a b.db":                "got <lite://" + here + "/a%20b.db>",
		"LITE://a%3F.db?mode=x":      "got <lite://" + here + "/a%3F.db?mode=x>",
		"lite:///var/a.db":           "got <lite:///var/a.db>",
		"lite://localhost/var/a#.db": "got <lite:///var/a%23.db>",
		"lite:":                      "names no file",
		"lite::memory:":              "names no file",
	} {
		_, err := drivers.Open(t.Context(), location)
		assert.ErrorContains(t, err, want)
	}
	_, err = drivers.OpenExisting(t.Context(), "lite:absent.db")
	assert.ErrorIs(t, err, ErrNoStore)
}
