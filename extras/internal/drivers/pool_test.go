package drivers

import (
	"context"
	"crypto/rand"
	"database/sql"
	"database/sql/driver"
	"errors"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/internal/testkit/testenv"
)

func TestPgBouncerInTransactionMode(t *testing.T) {
	t.Parallel()
	server := testenv.Postgres(t)
	server.PSQL("ALTER ROLE keystile SET synchronous_commit = off")
	pooled := connect(t, testenv.PgBouncer(t, server).URL)
	t.Run("credentials", pooled.checkCredentials)
	t.Run("state", pooled.checkState)

	t.Run("a direct connection still prepares its statements", func(t *testing.T) {
		require.Positive(t, connect(t, server.URL).count(t, "pg_prepared_statements"))
		require.Zero(t, pooled.count(t, "pg_prepared_statements"))
	})
	t.Run("the URL's choice holds", func(t *testing.T) {
		chosen := connect(t, server.URL+"&default_query_exec_mode=simple_protocol")
		require.Zero(t, chosen.count(t, "pg_prepared_statements"))
	})
}

func TestARoleWithFiveConnections(t *testing.T) {
	t.Parallel()
	t.Run("PostgreSQL", func(t *testing.T) {
		server := testenv.Postgres(t)
		server.PSQL("CREATE ROLE app LOGIN CONNECTION LIMIT 5 PASSWORD '" + testenv.Password + "'")
		server.PSQL("GRANT CREATE ON SCHEMA public TO app")
		checkCrowd(t, strings.Replace(server.URL, "keystile:", "app:", 1))
	})
	t.Run("MariaDB", func(t *testing.T) {
		server := testenv.MariaDB(t)
		connect(t, server.URL).exec(t,
			"GRANT ALL ON keystile.* TO app@'127.0.0.1' IDENTIFIED BY '"+testenv.Password+"' "+
				"WITH MAX_USER_CONNECTIONS 5")
		checkCrowd(t, strings.Replace(server.URL, "keystile:", "app:", 1))
	})
}

// checkCrowd signs many up at once through a pool that is too large, and then starts a second node.
func checkCrowd(t *testing.T, url string) {
	d := connect(t, url)
	d.db.SetMaxOpenConns(16)
	passkeys := d.open(t).Credentials()
	var running sync.WaitGroup
	for range 32 {
		running.Go(func() {
			for range 5 {
				name := rand.Text()
				assert.NoError(t, passkeys.Insert(t.Context(), passkey(name, name, name)))
			}
		})
	}
	running.Wait()
	require.Less(t, d.db.Stats().MaxOpenConnections, 5)
	connect(t, url).open(t)
}

type refusingConnector struct{ driver.Connector }

var errFull = errors.New("too many connections")

func (refusingConnector) Connect(context.Context) (driver.Conn, error) { return nil, errFull }

func TestAPoolGetsItsSizeBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := openYieldingPool(refusingConnector{}, func(err error) bool { return errors.Is(err, errFull) })
		defer func() { require.NoError(t, db.Close()) }()
		db.SetMaxOpenConns(16)
		for range 2 {
			require.ErrorIs(t, db.Ping(), errFull)
			require.ErrorIs(t, db.Ping(), errFull)
			require.Equal(t, sql.DBStats{MaxOpenConnections: 1}, db.Stats())
			time.Sleep(yieldFor + time.Second)
			require.Equal(t, sql.DBStats{MaxOpenConnections: 16}, db.Stats())
		}
	})
}
