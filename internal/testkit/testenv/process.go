package testenv

import (
	"bytes"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// patience is how long a program may take to start or stop on a busy machine.
const patience = 90 * time.Second

// A Process is a running program that ends, at the latest, with the test.
type Process struct {
	t      testing.TB
	cmd    *exec.Cmd
	output tail
	exited chan struct{}
	err    error
}

// Start starts a command. If the test fails, the end of the command's output is logged.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{t: t, cmd: cmd, exited: make(chan struct{})}
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &p.output, &p.output, time.Second
	dieWithParent(cmd)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		p.err = cmd.Wait()
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.Kill()
		if output := p.Output(); t.Failed() {
			t.Logf("%s wrote:\n%s", cmd.Path, output[max(0, len(output)-4096):])
		}
	})
	return p
}

// PID returns the process's ID.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Output returns what the program wrote to both its streams: at least the last MiB.
func (p *Process) Output() string { return p.output.String() }

// Wait returns when ready does so with true. It fails the test if the program ends first.
func (p *Process) Wait(what string, ready func() bool) {
	p.t.Helper()
	for deadline := time.After(patience); !ready(); {
		select {
		case <-p.exited:
			if !ready() {
				p.t.Fatalf("%s ended (%v) before %s", p.cmd.Path, p.err, what)
			}
			return
		case <-deadline:
			p.t.Fatalf("%s: waited %v for %s", p.cmd.Path, patience, what)
		case <-time.After(5 * time.Millisecond):
		}
	}
}

// WaitOutput returns when the program has written the text.
func (p *Process) WaitOutput(text string) {
	p.t.Helper()
	p.Wait("the output "+strconv.Quote(text), func() bool { return strings.Contains(p.Output(), text) })
}

// Signal sends a signal that ends the program, and returns how it ended.
func (p *Process) Signal(signal os.Signal) error {
	_ = p.cmd.Process.Signal(signal) // It may have ended already.
	select {
	case <-p.exited:
	case <-time.After(patience):
		p.t.Errorf("%s ignored %v", p.cmd.Path, signal)
		p.Kill()
	}
	return p.err
}

// Kill ends the program at once, and waits until it is gone.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // It may have ended already.
	<-p.exited
}

// A tail keeps the end of what is written to it.
type tail struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (t *tail) Write(data []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.buffer.Len() > 2<<20 {
		t.buffer.Next(1 << 20)
	}
	return t.buffer.Write(data)
}

func (t *tail) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.buffer.String()
}
