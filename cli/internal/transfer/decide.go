package transfer

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"fmt"
	"slices"

	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/store"
)

// An action is what an import does with a valid passkey.
type action byte

const (
	none action = iota
	insert
	skip
	advance
	wait
	refuse
)

const otherHandle = "it is stored with another user handle, and an import replaces none"

func conflict(r store.Record, format string, args ...any) error {
	return fmt.Errorf("conflict: %s: %s", describe(r), fmt.Sprintf(format, args...))
}

func describe(r store.Record) string {
	return fmt.Sprintf("passkey %s of %s", reject.Quote(base64.RawURLEncoding.EncodeToString(r.ID)),
		reject.Quote(r.Owner.Name))
}

// decide gives the entry its action, and brings the view up to date with that.
func (im *Importer) decide(e *entry) {
	held := im.view.passkeys[scoped{e.record.RPID, string(e.record.ID)}]
	if held != nil {
		e.action, e.err = e.compare(held)
	} else {
		e.action, e.err = im.admit(e)
		held = &e.record
	}
	e.handle = handleKindOf(held)
	if e.action != refuse && e.action != wait {
		owner := im.view.put(e.record)
		owner.inInput, owner.changed = true, owner.changed || e.action != skip
	}
}

// admit decides on a passkey that the store lacks.
func (im *Importer) admit(e *entry) (action, error) {
	r := e.record
	if owner := im.view.accounts[scoped{r.RPID, r.Owner.ID}]; owner != nil {
		// Two systems can each have a user 42, and one's passkey must not open the other's account.
		if owner.Name != r.Owner.Name && !slices.Contains(e.nameKeys, owner.NameKey) {
			return refuse, conflict(r, "the user ID %s belongs to %s", reject.Quote(r.Owner.ID),
				reject.Quote(owner.Name))
		}
		if im.insertion(e).Admit(len(owner.passkeys)) != nil {
			return refuse, conflict(r, "the account has %d passkeys already; see --max-passkeys", len(owner.passkeys))
		}
		return insert, nil
	}
	for _, key := range e.nameKeys {
		other := im.view.names[scoped{r.RPID, key}]
		mayBeApart := e.restored && key != r.Owner.NameKey
		switch {
		case other == nil, mayBeApart && (other.inInput || im.seen.Has(accountKey(r.RPID, other.ID))):
		case mayBeApart && e.mayWait:
			return wait, nil
		default:
			return refuse, conflict(r, "the name belongs to an account with another user ID, %s; "+
				"each user needs a name of their own",
				reject.Quote(other.ID))
		}
	}
	return insert, nil
}

// compare decides on a passkey that the store has. It takes over the sign-ins that the source has
// seen since an earlier import.
func (e *entry) compare(stored *store.Record) (action, error) {
	r := e.record
	switch {
	case stored.Owner.ID != r.Owner.ID:
		return refuse, conflict(r, "the credential ID belongs to the user ID %s", reject.Quote(stored.Owner.ID))
	case !sameKey(stored.PublicKey, r.PublicKey):
		return refuse, conflict(r, "the credential ID is stored with another public key")
	case len(r.Handle) > 0 && !stored.HandleUnknown && !bytes.Equal(r.Handle, stored.UserHandle()):
		return refuse, conflict(r, otherHandle)
	case r.HandleUnknown && !stored.HandleUnknown && len(stored.Handle) == 0 && !stored.LastUsedAt.After(r.LastUsedAt):
		return refuse, conflict(r, "it was imported without --unknown-handles before; "+
			"remove it, or import into an empty store")
	}
	confirms := r.SignCount >= stored.SignCount && r.UserVerified == store.Yes && stored.UserVerified == store.No
	fixesHandle := stored.HandleUnknown && len(r.Handle) > 0
	if r.SignCount <= stored.SignCount && !confirms && !fixesHandle {
		return skip, nil
	}
	e.usage = store.Usage{
		Ref:            store.Ref{RPID: r.RPID, UserID: r.Owner.ID, ID: r.ID},
		SignCount:      r.SignCount,
		BackupEligible: cmp.Or(r.BackupEligible, stored.BackupEligible),
		BackedUp:       cmp.Or(r.BackedUp, stored.BackedUp),
		At:             stored.LastUsedAt,

		AllowStale:          r.SignCount <= stored.SignCount,
		ConfirmVerification: confirms,
	}
	if fixesHandle {
		e.usage.Handle = r.Handle
	}
	if r.LastUsedAt.After(e.usage.At) {
		e.usage.At = r.LastUsedAt
	}
	return advance, e.usage.Apply(stored)
}
