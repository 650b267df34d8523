//go:build !linux

package durable

import "errors"

// A fileSystem can be synced in one call only on Linux.
type fileSystem struct{}

func openFileSystem([]string) *fileSystem { return nil }

func (*fileSystem) sync() error { return errors.ErrUnsupported }

func (*fileSystem) close() {}
