package datasource

import (
	"database/sql"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/keystile/keystile/store"
	"github.com/keystile/keystile/store/sqlstore"
)

// Drivers are the databases and state stores that a binary can reach, by URL scheme. The zero value
// has none. Package cli says what their functions get and must do.
type Drivers struct {
	Databases map[string]Database
	States    map[string]func(url string) (store.State, error)
	// MaxConnections is the most connections that a database's pool opens. Zero means DefaultMaxConnections.
	// A driver's own lower limit holds.
	MaxConnections int
}

// A Database is how to reach one kind of SQL database.
type Database struct {
	Dialect sqlstore.Dialect
	Open    func(url string) (*sql.DB, error)
}

var errNoDriver = errors.New("this build of keystile has no driver for it; use the one with the drivers built in, " +
	"which `go install ./cmd/keystile` makes in the extras folder of keystile's source (extras/cmd/keystile)")

// Dialect returns the dialect that a well-known URL scheme, or a dialect's own name, stands for.
func Dialect(scheme string) sqlstore.Dialect {
	switch scheme {
	case "postgres":
		return sqlstore.PostgreSQL
	case "mariadb":
		return sqlstore.MySQL
	case "sqlite3":
		return sqlstore.SQLite
	case "mssql":
		return sqlstore.SQLServer
	}
	return sqlstore.Dialect(scheme)
}

// database returns the driver for a URL scheme, or says how to get one.
func (d Drivers) database(scheme string) (Database, error) {
	if database, ok := d.Databases[scheme]; ok {
		return database, nil
	}
	if d.States[scheme] != nil || isRedis(scheme) {
		return Database{}, errors.New("it can keep only challenges, and no passkeys: give this URL as the challenge store")
	}
	switch Dialect(scheme) {
	case sqlstore.PostgreSQL, sqlstore.MySQL, sqlstore.SQLite, sqlstore.SQLServer, sqlstore.Oracle:
		return Database{}, errNoDriver
	case sqlstore.DB2, sqlstore.Informix, sqlstore.Derby:
		return Database{}, errors.New("this build of keystile has no driver for it; " +
			"build the command with the vendor's driver, as package cli shows")
	}
	return Database{}, fmt.Errorf("give a folder (as ./NAME if it could be taken for a connection string), "+
		"or a database's URL such as postgres://HOST/DATABASE; this build has the schemes %q",
		slices.Sorted(maps.Keys(d.Databases)))
}
