// Package testenv finds and starts the outside programs that tests run against.
package testenv

import (
	"os"
	"os/exec"
	"testing"
)

// Missing skips the test with a line that says what to install. In CI it fails the test instead.
func Missing(t testing.TB, what, install string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("%s is missing: %s", what, install)
	}
	t.Skipf("%s is missing: %s", what, install)
}

// Need returns the path of a program on PATH, which comes with the given Debian package.
func Need(t testing.TB, program, debianPackage string) string {
	t.Helper()
	path, err := exec.LookPath(program)
	if err != nil {
		Missing(t, program, "apt-get install "+debianPackage)
	}
	return path
}
