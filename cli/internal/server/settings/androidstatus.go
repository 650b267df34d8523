package settings

import (
	"context"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"time"

	"github.com/keystile/keystile/attestation"
)

const statusInterval = time.Second

// A statusFile keeps Android's status list in step with a file that the operator replaces.
type statusFile struct {
	path string
	list attestation.AndroidStatus
	log  *slog.Logger
	// seen describes the file that was last read, well or not. It is nil while there is none.
	seen fs.FileInfo
}

func openStatusFile(path string, log *slog.Logger) (*statusFile, error) {
	f := &statusFile{path: path, log: log}
	f.changed()
	return f, f.read()
}

// watch reads each new file until ctx ends. A bad one is logged once, and leaves the list as it was.
func (f *statusFile) watch(ctx context.Context) {
	for tick := time.Tick(statusInterval); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		if !f.changed() {
			continue
		}
		if err := f.read(); err != nil {
			f.log.ErrorContext(ctx, "Android's status list was not replaced; the last good one stays", "error", err)
		} else {
			f.log.InfoContext(ctx, "Android's status list was replaced", "file", f.path)
		}
	}
}

// changed reports whether the file differs from that of the last call. Mode counts, so that a file
// that could not be read is tried again once it can.
func (f *statusFile) changed() bool {
	before := f.seen
	now, _ := os.Stat(f.path) // read reports the fault.
	f.seen = now
	if before == nil || now == nil {
		return before != now
	}
	return !os.SameFile(before, now) || !before.ModTime().Equal(now.ModTime()) ||
		before.Size() != now.Size() || before.Mode() != now.Mode()
}

func (f *statusFile) read() error {
	data, err := os.ReadFile(f.path)
	if err != nil {
		return err
	}
	if err := f.list.Update(data); err != nil {
		return fmt.Errorf("%s: %w", f.path, err)
	}
	return nil
}
