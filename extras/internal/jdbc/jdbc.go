// Package jdbc lets tests reach, through database/sql, a database that has only a Java driver.
//
// It runs Bridge.java and speaks to it in lines of words. After a key, a request is "begin",
// "commit", "rollback", or "execute" with a statement and its parameters. A reply is "error" with an
// SQLSTATE and a message, or "ok" with the number of changed rows, or with the number of columns and
// all the values. A value is i and an integer, or s (text) or b (bytes) and hexadecimal.
package jdbc

import (
	"crypto/rand"
	"database/sql"
	_ "embed"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/internal/testkit/testenv"
)

//go:embed Bridge.java
var bridgeSource []byte

// Open returns the database at a JDBC URL. The options, such as the class path, are Java's.
func Open(t testing.TB, url string, options ...string) *sql.DB {
	t.Helper()
	db, err := Dial(Start(t, url, options...))
	require.NoError(t, err)
	db.SetMaxIdleConns(16)
	t.Cleanup(func() { require.NoError(t, db.Close()) })
	return db
}

// Start starts a bridge to the database at a JDBC URL, and returns its URL for [Dial].
func Start(t testing.TB, url string, options ...string) string {
	t.Helper()
	testenv.Need(t, "javac", "default-jdk-headless") // Running a source file takes the compiler.
	dir, addr, key := t.TempDir(), testenv.FreeAddr(t), rand.Text()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "Bridge.java"), bridgeSource, 0o600))
	_, port, _ := net.SplitHostPort(addr)
	cmd := exec.Command("java", append(options, "-XX:TieredStopAtLevel=1", "Bridge.java", port)...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "BRIDGE_URL="+url, "BRIDGE_KEY="+key)
	testenv.Start(t, cmd).WaitOutput("listening")
	return "bridge://:" + key + "@" + addr
}
