package cli_test

import (
	"database/sql"

	"github.com/keystile/keystile/cli"
	"github.com/keystile/keystile/store"
	"github.com/keystile/keystile/store/sqlstore"
)

// This is the whole main function of a build that also takes --datasource db2://HOST/DATABASE and
// --challenge-store large://. The program imports the vendor's driver for its side effect.
func ExampleMain() {
	cli.Main(cli.Build{
		Databases: map[string]cli.Database{
			"db2": {Dialect: sqlstore.DB2, Open: func(url string) (*sql.DB, error) { return sql.Open("db2", url) }},
		},
		States: map[string]func(string) (store.State, error){
			"large": func(string) (store.State, error) {
				return store.NewMemoryState(store.MemoryConfig{MaxBytes: 256 << 20}), nil
			},
		},
	})
}
