//go:build !unix

package conform

import "os/exec"

// killWithChildren leaves the default, which ends the command alone.
func killWithChildren(*exec.Cmd) {}
