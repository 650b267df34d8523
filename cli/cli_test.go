package cli

import (
	"database/sql"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/keystile/keystile/store"
	"github.com/keystile/keystile/store/sqlstore"
)

func TestAWrongBuildIsRefusedByName(t *testing.T) {
	open := func(string) (*sql.DB, error) { return nil, nil }
	for want, build := range map[string]Build{
		`"DB2" cannot be a scheme`:    {Databases: map[string]Database{"DB2": {sqlstore.DB2, open}}},
		`"db2://" cannot be a scheme`: {Databases: map[string]Database{"db2://": {sqlstore.DB2, open}}},
		`"file" cannot be a scheme`:   {Databases: map[string]Database{"file": {sqlstore.SQLite, open}}},
		`"db2" has no function`:       {Databases: map[string]Database{"db2": {Dialect: sqlstore.DB2}}},
		"dialect":                     {Databases: map[string]Database{"db2": {Open: open}}},
		`"etcd" has no function`:      {States: map[string]func(string) (store.State, error){"etcd": nil}},
	} {
		_, err := build.drivers()
		assert.ErrorContains(t, err, want)
	}
}
