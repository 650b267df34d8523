package drivers

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"modernc.org/sqlite"
)

// With synchronous(FULL) a commit survives a power cut.
// The busy timeout is short because nothing interrupts it, and the store tries again.
// The cache (20 MB) and the checkpoint (at 64 MB of log) let an import's batch write each page once.
const sqlitePragmas = "_pragma=busy_timeout(1000)&_pragma=synchronous(FULL)" +
	"&_pragma=cache_size(-20000)&_pragma=wal_autocheckpoint(16000)"

func openSQLite(location string) (*sql.DB, error) {
	uri, err := url.Parse(location)
	if err != nil {
		return nil, err
	}
	if uri.RawQuery != "" || uri.ForceQuery {
		return nil, errors.New("an SQLite URL takes no parameters, because keystile chooses the durable ones; write sqlite:FILE")
	}
	path := uri.Path
	if onDrive := strings.TrimPrefix(path, "/"); filepath.VolumeName(onDrive) != "" {
		path = onDrive
	}
	if err := createPrivate(path); err != nil {
		return nil, err
	}
	uri.Scheme, uri.RawQuery = "file", sqlitePragmas
	connector, err := sqlite.NewConnector(uri.String())
	if err != nil {
		return nil, err
	}
	db := sql.OpenDB(walConnector{connector})
	db.SetMaxOpenConns(1) // SQLite has one writer. Waiting for the pool is fair, and polling its lock is not.
	return db, nil
}

// createPrivate makes the file, which SQLite would let everyone read. It never opens one that
// exists: closing that would drop this process's locks on it.
func createPrivate(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return file.Close()
}

type walConnector struct{ driver.Connector }

func (c walConnector) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := c.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	return &walConn{sqliteConn: conn.(sqliteConn)}, nil
}

// sqliteConn is what the driver's connections can do.
type sqliteConn interface {
	driver.Conn
	driver.ConnBeginTx
	driver.ConnPrepareContext
	driver.ExecerContext
	driver.QueryerContext
	driver.Pinger
	driver.SessionResetter
	driver.Validator
}

// A walConn turns WAL on, so that other processes can read while it writes. That changes the file, so
// it waits for the first write: a command that only reads may have been given any file.
type walConn struct {
	sqliteConn
	hasWAL bool
}

func (c *walConn) useWAL(ctx context.Context) (err error) {
	if !c.hasWAL {
		_, err = c.sqliteConn.ExecContext(ctx, "PRAGMA journal_mode = WAL", nil)
		c.hasWAL = err == nil
	}
	return err
}

func (c *walConn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	if err := c.useWAL(ctx); err != nil {
		return nil, err
	}
	return c.sqliteConn.ExecContext(ctx, query, args)
}

func (c *walConn) BeginTx(ctx context.Context, options driver.TxOptions) (driver.Tx, error) {
	if err := c.useWAL(ctx); err != nil {
		return nil, err
	}
	return c.sqliteConn.BeginTx(ctx, options)
}
