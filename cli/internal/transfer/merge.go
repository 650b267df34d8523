package transfer

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/store"
)

var errConflict = errors.New("conflict")

func conflict(r store.Record, format string, args ...any) error {
	return fmt.Errorf("%w: %s: %s", errConflict, describe(r), fmt.Sprintf(format, args...))
}

func describe(r store.Record) string {
	return fmt.Sprintf("passkey %s of %s", reject.Quote(base64.RawURLEncoding.EncodeToString(r.ID)), reject.Quote(r.Owner.Name))
}

// merge brings one valid record into the store, and counts it unless it fails.
func (im *Importer) merge(ctx context.Context, r store.Record) error {
	stored, err := im.To.Get(ctx, r.RPID, r.ID)
	switch {
	case errors.Is(err, store.ErrNotFound):
		return im.insert(ctx, r)
	case err != nil:
		return err
	case stored.Owner.ID != r.Owner.ID:
		return conflict(r, "the credential ID belongs to the user ID %s", reject.Quote(stored.Owner.ID))
	case !bytes.Equal(stored.PublicKey, r.PublicKey):
		return conflict(r, "the credential ID is stored with another public key")
	case r.SignCount > stored.SignCount || (r.SignCount == stored.SignCount && confirms(r, stored)):
		return im.advance(ctx, stored, r)
	}
	im.Skipped++
	return nil
}

// confirms reports whether the passkey's user verification has been confirmed since it was stored.
func confirms(r, stored store.Record) bool {
	return r.UserVerified == store.Yes && stored.UserVerified == store.No
}

// insert lets a passkey join an account only under the account's name. Two systems can each have a
// user 42, and one's passkey must not open the other's account.
func (im *Importer) insert(ctx context.Context, r store.Record) error {
	held, err := im.To.List(ctx, store.Query{RPID: r.RPID, UserID: r.Owner.ID})
	if err != nil {
		return err
	}
	if len(held) > 0 && held[0].Owner.NameKey != r.Owner.NameKey && held[0].Owner.Name != r.Owner.Name {
		return conflict(r, "the user ID %s belongs to %s", reject.Quote(r.Owner.ID), reject.Quote(held[0].Owner.Name))
	}
	if err := im.To.Insert(ctx, store.Insertion{Record: r, MaxPasskeys: im.MaxPasskeys}); err != nil {
		return err
	}
	im.Imported++
	return nil
}

// advance takes over the sign-ins that the source has seen since an earlier import.
func (im *Importer) advance(ctx context.Context, stored, r store.Record) error {
	usage := store.Usage{
		Ref:            store.Ref{RPID: r.RPID, UserID: r.Owner.ID, ID: r.ID},
		SignCount:      r.SignCount,
		BackupEligible: cmp.Or(r.BackupEligible, stored.BackupEligible),
		BackedUp:       cmp.Or(r.BackedUp, stored.BackedUp),
		At:             stored.LastUsedAt,

		AllowStale:          r.SignCount == stored.SignCount,
		ConfirmVerification: confirms(r, stored),
	}
	if r.LastUsedAt.After(usage.At) {
		usage.At = r.LastUsedAt
	}
	switch err := im.To.Use(ctx, usage); {
	case errors.Is(err, store.ErrStaleCounter): // A sign-in was faster.
		im.Skipped++
	case err != nil:
		return err
	default:
		im.Advanced++
	}
	return nil
}
