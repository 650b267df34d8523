// Package drivers turns datasource URLs into connections. Only the command imports it, so that an
// application links no driver that it has not chosen.
package drivers

import (
	"database/sql"
	"strings"
	"time"

	mssql "github.com/microsoft/go-mssqldb"
	ora "github.com/sijms/go-ora/v2"

	"github.com/keystile/keystile/cli"
	"github.com/keystile/keystile/store/sqlstore"
)

// networkTimeout frees a connection to a server that has gone silent. Callers have given up sooner:
// the stores bound each operation themselves.
const networkTimeout = 10 * time.Second

// Databases returns this module's SQL drivers, by URL scheme.
func Databases() map[string]cli.Database {
	var (
		postgres  = cli.Database{Dialect: sqlstore.PostgreSQL, Open: openPostgres}
		mysql     = cli.Database{Dialect: sqlstore.MySQL, Open: openMySQL}
		sqlite    = cli.Database{Dialect: sqlstore.SQLite, Open: openSQLite}
		sqlServer = cli.Database{Dialect: sqlstore.SQLServer, Open: openSQLServer}
		oracle    = cli.Database{Dialect: sqlstore.Oracle, Open: openOracle}
	)
	return map[string]cli.Database{
		"postgres": postgres, "postgresql": postgres,
		"mysql": mysql, "mariadb": mysql,
		"sqlite": sqlite, "sqlite3": sqlite,
		"sqlserver": sqlServer, "mssql": sqlServer,
		"oracle": oracle,
	}
}

func openSQLServer(url string) (*sql.DB, error) {
	_, rest, _ := strings.Cut(url, ":")
	connector, err := mssql.NewConnector("sqlserver:" + rest)
	if err != nil {
		return nil, err
	}
	connector.SessionInitSQL = "SET NOCOUNT OFF" // The store goes by the count of changed rows.
	return sql.OpenDB(connector), nil
}

func openOracle(url string) (*sql.DB, error) {
	if _, err := ora.ParseConfig(url); err != nil {
		return nil, err
	}
	return sql.OpenDB(ora.NewConnector(url)), nil
}
