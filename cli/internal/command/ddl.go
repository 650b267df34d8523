package command

import (
	"context"
	"errors"
	"flag"
	"io"
	"strings"

	"github.com/keystile/keystile/cli/internal/datasource"
	"github.com/keystile/keystile/store/sqlstore"
)

var ddlCommand = command{
	name:    "ddl",
	args:    "DIALECT",
	summary: "Print the SQL that creates keystile's tables",
	help: `keystile creates missing tables by itself. This is for those who run migrations
themselves. DIALECT is postgresql, mysql (or mariadb), sqlite, sqlserver, oracle,
db2, informix or derby.

Example:
  keystile ddl postgresql | psql passkeys`,
	setup: func(*flag.FlagSet) runFunc { return runDDL },
}

func runDDL(_ context.Context, env Env, args []string) error {
	if len(args) != 1 {
		return errors.New("name one dialect; see keystile ddl --help")
	}
	statements, err := sqlstore.DDL(datasource.Dialect(strings.ToLower(datasource.Mask(args[0]))))
	if err != nil {
		return err
	}
	_, err = io.WriteString(env.Stdout, strings.Join(statements, ";\n\n")+";\n")
	return err
}
