package testenv

import (
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
)

// Postgres starts PostgreSQL. The URL's user is a superuser.
func Postgres(t testing.TB) *Server {
	t.Helper()
	initdb := needOffPath(t, "/usr/lib/postgresql/*/bin/initdb", "postgresql")
	s := newServer(t)
	s.run(initdb, "--pgdata=data", "--username=keystile", "--pwfile="+s.write("password", Password),
		"--auth=scram-sha-256", "--encoding=UTF8", "--no-sync")
	s.args = []string{
		filepath.Join(filepath.Dir(initdb), "postgres"), "-D", "data", "-h", "127.0.0.1", "-p", s.port, "--unix_socket_directories=",
	}
	s.ready, s.quit = "database system is ready to accept connections", os.Interrupt
	s.URL = "postgres://keystile:" + Password + "@" + s.Addr + "/postgres?sslmode=disable"
	s.Start()
	return s
}

// MariaDB starts MariaDB, with a collation that ignores case and accents. The URL's user has every right.
func MariaDB(t testing.TB) *Server {
	t.Helper()
	install, server := Need(t, "mariadb-install-db", "mariadb-server"), needOffPath(t, "/usr/sbin/mariadbd", "mariadb-server")
	s := newServer(t)
	options := []string{"--no-defaults", "--datadir=" + filepath.Join(s.dir, "data"), "--skip-name-resolve", "--innodb-log-file-size=16M"}
	s.run(slices.Concat([]string{install}, options, []string{"--skip-test-db", "--innodb-flush-log-at-trx-commit=0"})...)
	setUp := s.write("init.sql", "CREATE DATABASE IF NOT EXISTS keystile COLLATE utf8mb4_general_ci;\n"+
		"GRANT ALL ON *.* TO keystile@'127.0.0.1' IDENTIFIED BY '"+Password+"' WITH GRANT OPTION;\n")
	s.args = slices.Concat([]string{server}, options, []string{
		"--bind-address=127.0.0.1", "--port=" + s.port, "--socket=" + filepath.Join(s.dir, "socket"), "--init-file=" + setUp,
	})
	s.ready, s.quit = "ready for connections", syscall.SIGTERM
	s.URL = "mariadb://keystile:" + Password + "@" + s.Addr + "/keystile"
	s.Start()
	return s
}

// needOffPath is Need for a program that Debian keeps off an ordinary user's PATH.
func needOffPath(t testing.TB, pattern, debianPackage string) string {
	t.Helper()
	if found, _ := filepath.Glob(pattern); len(found) > 0 {
		return found[len(found)-1]
	}
	return Need(t, filepath.Base(pattern), debianPackage)
}
