package transfer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/internal/textfile"
	"github.com/keystile/keystile/store"
)

// maxFaults is how many faults of the store in a row end an import. One damaged account does not.
const maxFaults = 10

// An Importer adds the passkeys of one or more files to a store. It never replaces a passkey or
// lowers a counter, so an import can be repeated.
type Importer struct {
	To store.Credentials
	// Log gets the progress, and a line for each passkey that fails.
	Log io.Writer
	// RPID is for go-webauthn lines that name none.
	RPID        string
	MaxPasskeys int
	COSE        cose.Options

	Counts
	faults int
}

// Counts says what became of the passkeys so far. A line that cannot be read counts as one.
type Counts struct {
	Imported int
	// Advanced were there already, from before a sign-in.
	Advanced int
	// Skipped were there already.
	Skipped int
	Failed  int
}

func (c Counts) String() string {
	return fmt.Sprintf("%d imported, %d already there, %d counters advanced, %d failed", c.Imported, c.Skipped, c.Advanced, c.Failed)
}

// Read imports a file, which the log calls name. A bad line is no error: it is logged and counted.
func (im *Importer) Read(ctx context.Context, name string, r io.Reader) error {
	for value, err := range textfile.Values(r) {
		if bad, ok := errors.AsType[*textfile.LineError](err); ok {
			im.done(name, bad.Line, bad.Err)
			continue
		}
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		for record, err := range records(value.JSON, im.RPID) {
			if err == nil {
				err = im.add(ctx, record)
			}
			im.done(name, value.Line, err)
			if im.faults >= maxFaults {
				return fmt.Errorf("stopped at line %d of %s, because the store keeps failing; repeat the import when it works", value.Line, name)
			}
		}
	}
	return nil
}

// done ends the work on one passkey.
func (im *Importer) done(name string, line int, err error) {
	if err != nil {
		im.Failed++
		fmt.Fprintf(im.Log, "%s: line %d: %v\n", name, line, err)
	}
	if (im.Imported+im.Advanced+im.Skipped+im.Failed)%progressEvery == 0 {
		fmt.Fprintf(im.Log, "so far: %v\n", im.Counts)
	}
}

func (im *Importer) add(ctx context.Context, r store.Record) error {
	if err := r.Validate(); err != nil {
		return err
	}
	if _, err := cose.ParseNewKey(r.PublicKey, im.COSE); err != nil {
		return fmt.Errorf("the public key of %s: %w", describe(r), err)
	}
	err := im.merge(ctx, r)
	if errors.Is(err, store.ErrDuplicate) { // Another import added it meanwhile.
		err = im.merge(ctx, r)
	}
	switch {
	case errors.Is(err, store.ErrNameTaken):
		err = conflict(r, "the name belongs to an account with another user ID")
	case errors.Is(err, store.ErrTooMany):
		err = conflict(r, "the account has %d passkeys already; see --max-passkeys", cmp.Or(im.MaxPasskeys, store.DefaultMaxPasskeys))
	}
	if im.faults++; err == nil || errors.Is(err, errConflict) {
		im.faults = 0
	}
	return err
}
