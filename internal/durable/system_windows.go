package durable

import (
	"errors"
	"os"
	"syscall"
	"time"
)

const (
	errInvalidFunction  syscall.Errno = 1
	errSharingViolation syscall.Errno = 32
)

func openFile(path string, flag int) (f *os.File, err error) {
	err = patiently(func() error {
		f, err = os.OpenFile(path, flag, 0o600)
		return err
	})
	return f, err
}

func rename(from, to string) error {
	return patiently(func() error { return os.Rename(from, to) })
}

// openDir asks for write access, which FlushFileBuffers needs.
func openDir(path string) (*os.File, error) {
	name, err := syscall.UTF16PtrFromString(path)
	if err != nil {
		return nil, &os.PathError{Op: "open", Path: path, Err: err}
	}
	const shared = syscall.FILE_SHARE_READ | syscall.FILE_SHARE_WRITE | syscall.FILE_SHARE_DELETE
	handle, err := syscall.CreateFile(name, syscall.GENERIC_WRITE, shared, nil,
		syscall.OPEN_EXISTING, syscall.FILE_FLAG_BACKUP_SEMANTICS, 0)
	if err != nil {
		return nil, &os.PathError{Op: "open", Path: path, Err: err}
	}
	return os.NewFile(uintptr(handle), path), nil
}

// cannotSyncDir recognises a file system that has no such operation, as some network shares.
func cannotSyncDir(err error) bool {
	return errors.Is(err, errInvalidFunction) || errors.Is(err, errors.ErrUnsupported)
}

// patiently tries for two seconds: Windows does not replace a file while somebody reads it, nor
// open one that is being replaced.
func patiently(try func() error) error {
	for deadline := time.Now().Add(2 * time.Second); ; time.Sleep(time.Millisecond) {
		err := try()
		busy := errors.Is(err, errSharingViolation) || errors.Is(err, syscall.ERROR_ACCESS_DENIED)
		if !busy || time.Now().After(deadline) {
			return err
		}
	}
}
