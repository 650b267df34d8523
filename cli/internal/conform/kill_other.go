//go:build !unix

package conform

import "os/exec"

// KillWithChildren leaves the default, which ends the command alone.
func KillWithChildren(*exec.Cmd) {}
