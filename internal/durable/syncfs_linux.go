package durable

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"syscall"
)

// syncfsCall is the number of syncfs(2), which package syscall lacks.
var syncfsCall = map[string]uintptr{"amd64": 306, "arm64": 267}[runtime.GOARCH]

// syncedWhole has the magic numbers of ext4, XFS and Btrfs. On others, such as FUSE, syncfs may
// succeed and do nothing.
var syncedWhole = []uint32{0xef53, 0x58465342, 0x9123683e}

// A fileSystem puts all that was written to it on the disk in one call. It must be opened before
// the writes, because it reports the errors since then.
type fileSystem struct{ folder *os.File }

// openFileSystem returns the file system that holds all the folders, or nil if there is none whose
// sync is as good as a sync of each file.
func openFileSystem(folders []string) *fileSystem {
	var kind syscall.Statfs_t
	if syncfsCall == 0 || !syncfsReportsErrors() || !onOneDevice(folders) ||
		syscall.Statfs(folders[0], &kind) != nil || !slices.Contains(syncedWhole, uint32(kind.Type)) {
		return nil
	}
	folder, err := openDir(folders[0])
	if err != nil {
		return nil
	}
	return &fileSystem{folder}
}

// syncfsReportsErrors is true from Linux 5.8.
func syncfsReportsErrors() bool {
	var major, minor int
	release, _ := os.ReadFile("/proc/sys/kernel/osrelease") // An unknown release counts as an old one.
	_, _ = fmt.Sscanf(string(release), "%d.%d", &major, &minor)
	return major > 5 || (major == 5 && minor >= 8)
}

func onOneDevice(folders []string) bool {
	var first, other syscall.Stat_t
	return syscall.Stat(folders[0], &first) == nil && !slices.ContainsFunc(folders, func(folder string) bool {
		return syscall.Stat(folder, &other) != nil || other.Dev != first.Dev
	})
}

func (f *fileSystem) sync() error {
	if _, _, errno := syscall.Syscall(syncfsCall, f.folder.Fd(), 0, 0); errno != 0 {
		return &os.PathError{Op: "syncfs", Path: f.folder.Name(), Err: errno}
	}
	return f.folder.Sync() // Without a journal, ext4 writes its last blocks after it has flushed the disk's cache.
}

func (f *fileSystem) close() { _ = f.folder.Close() } // Nothing was written through it.
