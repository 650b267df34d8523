// Package proc builds the project's programs and runs them as real processes.
package proc

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/keystile/keystile/internal/testkit/testenv"
)

const module = "github.com/keystile/keystile"

var (
	binDir string
	builds sync.Map // of func() error, by the program's path
)

// Main runs a package's tests and then removes the programs that they built. Call it from TestMain.
func Main(m *testing.M) {
	var err error
	if binDir, err = os.MkdirTemp("", "keystile-bin-"); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	m.Run()
	_ = os.RemoveAll(binDir) // A leftover is no reason to fail.
}

// Keystile returns the path of the default build of the command.
func Keystile(t testing.TB) string { return Build(t, module+"/cmd/keystile") }

// Extras returns the path of the build with the database drivers.
func Extras(t testing.TB) string { return Build(t, module+"/extras/cmd/keystile") }

// Released returns the path of the last release's build with the database drivers. Its source comes from git.
func Released(t testing.TB) string {
	t.Helper()
	if exec.Command("git", "-C", Checkout(), "rev-parse", "HEAD").Run() != nil {
		testenv.Missing(t, "the project's history", "install git, and run the tests in a clone")
	}
	return buildOnce(t, "released", func(program string) error {
		source := filepath.Join(filepath.Dir(program), "source")
		if err := run(Checkout(), "bash", "scripts/last-release", source); err != nil {
			return err
		}
		return compile(filepath.Join(source, "extras", "cmd", "keystile"), program)
	})
}

// Build builds one of the project's main packages, once for all tests, and returns the program's path.
func Build(t testing.TB, importPath string) string {
	t.Helper()
	folder := filepath.FromSlash(strings.TrimPrefix(importPath, module))
	return buildOnce(t, folder, func(program string) error {
		return compile(filepath.Join(Checkout(), folder), program)
	})
}

// Checkout returns the project's root folder.
func Checkout() string {
	_, thisFile, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(thisFile), "..", "..", "..")
}

func buildOnce(t testing.TB, folder string, build func(program string) error) string {
	t.Helper()
	if binDir == "" {
		t.Fatal("TestMain must call proc.Main")
	}
	program := filepath.Join(binDir, folder, filepath.Base(folder))
	if runtime.GOOS == "windows" {
		program += ".exe"
	}
	once, _ := builds.LoadOrStore(program, sync.OnceValue(func() error { return build(program) }))
	if err := once.(func() error)(); err != nil {
		t.Fatal(err)
	}
	return program
}

// compile works in the package's own folder, so that its own module chooses the dependencies.
func compile(folder, program string) error {
	return run(folder, "go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", program)
}

func run(folder, program string, args ...string) error {
	cmd := exec.Command(program, args...)
	cmd.Dir = folder
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s, in %s: %w\n%s", cmd, folder, err, output)
	}
	return nil
}

// A Process is a running program that ends, at the latest, with the test.
type Process struct{ *testenv.Process }

// Start starts a program. Its environment is ours without KEYSTILE_ variables, and then env.
func Start(t testing.TB, env []string, program string, args ...string) *Process {
	t.Helper()
	cmd := exec.Command(program, args...)
	isSetting := func(variable string) bool { return strings.HasPrefix(variable, "KEYSTILE_") }
	cmd.Env = append(slices.DeleteFunc(os.Environ(), isSetting), env...)
	return &Process{testenv.Start(t, cmd)}
}

// WaitHTTP returns when the URL answers 200.
func (p *Process) WaitHTTP(url string) {
	client := http.Client{Timeout: 10 * time.Second, Transport: &http.Transport{DisableKeepAlives: true}}
	p.Wait("an answer from "+url, func() bool {
		response, err := client.Get(url)
		return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
	})
}

// Stop asks the program to end with SIGTERM, and returns how it ended.
func (p *Process) Stop() error { return p.Signal(syscall.SIGTERM) }
