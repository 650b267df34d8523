//go:build unix

package conform

import (
	"os/exec"
	"syscall"
)

// killWithChildren makes cancellation reach a verifier that a script or "go run" started.
func killWithChildren(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}
