package transfer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/internal/namekey"
	"github.com/keystile/keystile/internal/textfile"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/store"
)

const (
	batchSize = 1000
	// maxFaults is how many faults of the store in a row end an import. One damaged account does not.
	maxFaults = 10
)

// An Importer adds the passkeys of one or more files to a store: call Read for each, then Finish,
// and in any case Close. It never replaces a passkey or lowers a counter, so an import can be repeated.
type Importer struct {
	// To is nil in a dry run for a store that is not there yet.
	To store.Credentials
	// Log gets the progress, notes on how a file is read, and a line for each passkey that fails.
	Log io.Writer
	// RPID is for rows that name none.
	RPID        string
	MaxPasskeys int
	COSE        cose.Options
	// NameKey is the server's rule for names. Nil is the default rule.
	NameKey func(name string) string
	// UnknownHandles marks each passkey that comes without a handle of its own.
	UnknownHandles bool
	// DryRun only reads the store.
	DryRun bool

	Summary
	// waiting are exported accounts whose name looks like that of an account in the store.
	waiting   []*entry
	view      view
	unwritten unwritten
	faults    int
}

// An entry is one passkey on its way into the store, or the fault of a line.
type entry struct {
	file      string
	line      int
	record    store.Record
	algorithm cose.Algorithm
	// nameKeys are all the keys under which an account of this name may be stored.
	nameKeys []string
	// restored marks a record that brought its name key along. It may wait, once, for [Importer.Finish].
	restored, mayWait bool

	action action
	usage  store.Usage
	// handle is as the store has it after the action.
	handle  handleKind
	warning string
	err     error
	// storeFailed says that err is the store's fault, and not the line's.
	storeFailed bool
}

// Read imports a file, which the log calls name. A bad line is no error: it is logged and counted.
func (im *Importer) Read(ctx context.Context, name string, r io.Reader) error {
	f := &file{Importer: im, name: name, told: map[string]bool{}}
	// One batch is written while the next is read. Reading uses only the importer's settings.
	var unreadable, stopped error
	var writing sync.WaitGroup
	send := func() (goOn bool) {
		if writing.Wait(); stopped != nil {
			return false
		}
		batch, remarks := f.batch, f.remarks
		f.batch, f.remarks = nil, nil
		writing.Go(func() {
			for _, remark := range remarks {
				fmt.Fprintf(im.Log, "%s: %s\n", name, remark)
			}
			stopped = im.flush(ctx, batch)
		})
		return true
	}
	f.rows(r, func(fields []field, json []byte, err error) bool {
		if bad, ok := errors.AsType[*textfile.LineError](err); ok {
			f.add(store.Record{}, bad.Err)
		} else if err != nil {
			unreadable = fmt.Errorf("%s: %w", name, err)
		} else {
			f.readRow(fields, json)
		}
		return unreadable == nil && (len(f.batch) < batchSize || send())
	})
	send()
	writing.Wait()
	return errors.Join(stopped, unreadable)
}

// Finish settles the exported accounts whose names look like another's. An earlier rule for names
// told more of them apart, so a store may rightly have both. They are imported if the other account
// has turned up in the input too, and are conflicts if not.
func (im *Importer) Finish(ctx context.Context) error {
	for batch := range slices.Chunk(im.waiting, batchSize) {
		for _, e := range batch {
			e.mayWait = false
		}
		if err := im.flush(ctx, batch); err != nil {
			return err
		}
	}
	im.waiting = nil
	return nil
}

// Close removes the temporary files of a large import.
func (im *Importer) Close() {
	im.seen.Close()
	im.unwritten.Close()
}

// add puts a passkey, or the reason why there is none, in the batch.
func (f *file) add(r store.Record, err error) {
	e := &entry{file: f.name, line: f.line, record: r, err: err}
	if f.batch = append(f.batch, e); err == nil {
		e.err = f.prepare(e)
	}
}

func (im *Importer) nameKey(name string) string {
	if im.NameKey == nil {
		return namekey.Key(name)
	}
	return im.NameKey(name)
}

// findsByName reports false for an account that brings a name key under which no sign-in would look.
func (im *Importer) findsByName(a store.Account) bool {
	return a.NameKey == "" || slices.Contains(namekey.Keys(a.Name, im.nameKey), a.NameKey)
}

func (im *Importer) prepare(e *entry) error {
	owner := &e.record.Owner
	e.restored, e.mayWait = owner.NameKey != "", owner.NameKey != ""
	if !e.restored {
		owner.NameKey = im.nameKey(owner.Name)
	}
	if owner.NameKey == "" {
		return fmt.Errorf("column %q: %s shows nothing: give the name that the owner signs in with", colName,
			reject.Quote(owner.Name))
	}
	if e.nameKeys = namekey.Keys(owner.Name, im.nameKey); !slices.Contains(e.nameKeys, owner.NameKey) {
		e.nameKeys = append(e.nameKeys, owner.NameKey)
	}
	if err := e.record.Validate(); err != nil {
		return err
	}
	key, err := cose.ParseNewKey(e.record.PublicKey, im.COSE)
	if err != nil {
		return fmt.Errorf("column %q of %s: %w", colPublicKey, describe(e.record), err)
	}
	e.algorithm = key.Algorithm()
	return nil
}

// flush brings a batch into the store, and reports on each of its entries in order.
func (im *Importer) flush(ctx context.Context, batch []*entry) error {
	if len(batch) == 0 {
		return nil
	}
	merged := im.mergeAll(ctx, batch)
	var stopped error
	for _, e := range batch {
		if !merged && stopped == nil && e.err == nil {
			im.mergeOne(ctx, e, true)
		}
		// After a stop, what a batch has written is still counted.
		if stopped == nil || merged && e.err == nil {
			im.report(e)
		}
		if stopped == nil && e.storeFailed && (im.faults >= maxFaults || ctx.Err() != nil) {
			stopped = fmt.Errorf("stopped at line %d of %s, because %s", e.line, e.file, reasonToStop(ctx))
		}
	}
	return cmp.Or(stopped, im.seen.Err(), im.unwritten.Err(), im.unwritten.err)
}

func reasonToStop(ctx context.Context) string {
	if ctx.Err() != nil {
		return "it was interrupted; repeat the import to finish it"
	}
	return "the store keeps failing; repeat the import when it works"
}

func (im *Importer) report(e *entry) {
	switch {
	case e.storeFailed:
		im.faults++
	case e.action != none:
		im.faults = 0
	}
	switch {
	case e.err != nil:
		im.Failed++
		fmt.Fprintf(im.Log, "%s: line %d: %v\n", e.file, e.line, e.err)
	case e.action == wait:
		im.waiting = append(im.waiting, e)
		return
	case e.action == insert && e.warning != "":
		fmt.Fprintf(im.Log, "%s: line %d: warning: %s\n", e.file, e.line, e.warning)
		fallthrough
	default:
		im.count(e)
	}
	if (im.Imported+im.Advanced+im.Skipped+im.Failed)%progressEvery == 0 {
		fmt.Fprintf(im.Log, "so far: %v\n", im.Counts)
	}
}
