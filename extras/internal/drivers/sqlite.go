package drivers

import (
	"database/sql"
	"errors"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	_ "modernc.org/sqlite" // Registers the driver.
)

// With synchronous(FULL) a commit survives a power cut. With WAL, other processes can read
// meanwhile. The busy timeout is short because nothing interrupts it, and the store tries again.
// The cache (32 MB) and the checkpoint (at 64 MB of log) let an import's batch write each page once.
const sqlitePragmas = "_pragma=busy_timeout(1000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)" +
	"&_pragma=cache_size(-32000)&_pragma=wal_autocheckpoint(16000)"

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
	db, err := sql.Open("sqlite", uri.String())
	if err != nil {
		return nil, err
	}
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
