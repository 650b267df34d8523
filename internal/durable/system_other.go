//go:build !windows

package durable

import (
	"errors"
	"os"
	"syscall"
)

// openFile is os.OpenFile less the five system calls with which that tries to poll a file.
func openFile(path string, flag int) (*os.File, error) {
	for {
		fd, err := syscall.Open(path, flag|syscall.O_CLOEXEC, 0o600)
		if err == nil {
			return os.NewFile(uintptr(fd), path), nil
		}
		if !errors.Is(err, syscall.EINTR) {
			return nil, &os.PathError{Op: "open", Path: path, Err: err}
		}
	}
}

// rename spares os.Rename's look at the target, unless there is an error to explain or to try again.
func rename(from, to string) error {
	if syscall.Rename(from, to) == nil {
		return nil
	}
	return os.Rename(from, to)
}

func openDir(path string) (*os.File, error) { return openFile(path, os.O_RDONLY) }

// cannotSyncDir recognises a file system that has no such operation, as some network mounts.
func cannotSyncDir(err error) bool {
	return errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported)
}

func patiently(try func() error) error { return try() }
