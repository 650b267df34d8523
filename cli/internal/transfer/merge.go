package transfer

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/keystile/keystile/store"
)

// mergeAll brings a batch into the store with a few calls. It reports false, and has done nothing,
// if the store has no batches or cannot read one of the records that bear on this one.
func (im *Importer) mergeAll(ctx context.Context, batch []*entry) bool {
	batches, ok := im.To.(store.Batches)
	entries := slices.DeleteFunc(slices.Clone(batch), func(e *entry) bool { return e.err != nil })
	if !ok && im.To != nil || len(entries) == 0 {
		return false
	}
	if im.view = im.unwritten.recall(entries...); ok && im.view.loadAll(ctx, batches, entries) != nil {
		return false
	}
	insertions := make([]store.Insertion, 0, len(entries))
	for _, e := range entries {
		if im.decide(e); e.err == nil && e.action == insert {
			insertions = append(insertions, im.insertion(e))
		}
	}
	if im.warnOfRemovals(ctx, entries...); im.DryRun {
		im.unwritten.keep(im.view)
		return true
	}
	var answers []error
	if len(insertions) > 0 {
		answers = batches.InsertBatch(ctx, insertions)
	}
	faults := 0
	for _, e := range entries {
		switch {
		case e.err != nil:
		case e.action == insert:
			im.inserted(ctx, e, answers[0], true)
			answers = answers[1:]
		case e.action == advance && faults >= maxFaults:
			e.err, e.storeFailed = errors.New("the store keeps failing"), true
		case e.action == advance:
			if im.use(ctx, e); e.storeFailed {
				faults++
			} else {
				faults = 0
			}
		}
	}
	return true
}

// mergeOne brings one passkey into the store, with the calls that every store has.
func (im *Importer) mergeOne(ctx context.Context, e *entry, mayRetry bool) {
	im.view = im.unwritten.recall(e)
	if e.err = im.view.loadOne(ctx, im.To, e); e.err != nil {
		e.storeFailed = true
		return
	}
	im.decide(e)
	switch im.warnOfRemovals(ctx, e); {
	case e.err != nil:
	case im.DryRun:
		im.unwritten.keep(im.view)
	case e.action == insert:
		im.inserted(ctx, e, im.To.Insert(ctx, im.insertion(e)), mayRetry)
	case e.action == advance:
		im.use(ctx, e)
	}
}

// warnOfRemovals marks the new passkeys that may have been revoked since the file was written. They
// are imported all the same, because that is how a removal by mistake is undone.
func (im *Importer) warnOfRemovals(ctx context.Context, entries ...*entry) {
	removals, ok := im.To.(store.Removals)
	if fresh, says := im.To.(interface{ Created() bool }); !ok || says && fresh.Created() {
		return
	}
	entries = slices.DeleteFunc(slices.Clone(entries), func(e *entry) bool { return e.action != insert })
	if sieve, ok := im.To.(removalSieve); ok {
		records := make([]store.Record, len(entries))
		for i, e := range entries {
			records[i] = e.record
		}
		if !sieve.MayHaveRemoved(ctx, records) {
			return
		}
	}
	for _, e := range entries {
		switch removed, err := removals.Removed(ctx, e.record.RPID, e.record.ID); {
		case err != nil:
			e.warning = fmt.Sprintf("the store cannot say whether %s had been removed: %v", describe(e.record), err)
		case removed:
			e.warning = describe(e.record) +
				" had been removed from this store, and is put back; if it was revoked, remove it again"
		}
	}
}

// A removalSieve is a store that can rule out a removal for a whole batch at once.
type removalSieve interface {
	MayHaveRemoved(ctx context.Context, records []store.Record) bool
}

func (im *Importer) insertion(e *entry) store.Insertion {
	return store.Insertion{Record: e.record, MaxPasskeys: im.MaxPasskeys}
}

// inserted takes the store's answer. A refusal means that somebody else has written since the view
// was read, so a second look finds what to say.
func (im *Importer) inserted(ctx context.Context, e *entry, answer error, mayRetry bool) {
	refused := errors.Is(answer, store.ErrDuplicate) || errors.Is(answer, store.ErrNameTaken) ||
		errors.Is(answer, store.ErrTooMany)
	if refused && mayRetry {
		im.mergeOne(ctx, e, false)
		return
	}
	e.err, e.storeFailed = answer, answer != nil && !refused
}

func (im *Importer) use(ctx context.Context, e *entry) {
	switch err := im.To.Use(ctx, e.usage); {
	case errors.Is(err, store.ErrStaleCounter): // A sign-in was faster.
		e.action = skip
	case errors.Is(err, store.ErrHandleMismatch):
		e.err = conflict(e.record, otherHandle)
	case err != nil:
		e.err, e.storeFailed = err, true
	}
}
