//go:build unix

package conform

import (
	"os/exec"
	"syscall"
)

// KillWithChildren makes cancellation reach a verifier that a script or "go run" started.
func KillWithChildren(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}
