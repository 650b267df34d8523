package rp

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/store"
)

// A Passkey is what a management page shows of a record.
type Passkey struct {
	// ID is the credential ID.
	ID    []byte
	User  User
	Label string
	// Icon is the provider's, as a data: URL, if the policy's metadata has one.
	Icon string
	// Provider names the authenticator or password manager, if it is known. Like AAGUID, it is only a
	// hint unless Trusted.
	Provider   string
	AAGUID     authdata.AAGUID
	Trusted    bool
	SignCount  uint32
	Transports []string
	// UserVerified is No for a passkey that cannot step up: see [Result.VerificationUnconfirmed].
	UserVerified   store.Flag
	BackupEligible store.Flag
	BackedUp       store.Flag
	Discoverable   store.Flag
	CreatedAt      time.Time
	// LastUsedAt is zero until the first sign-in.
	LastUsedAt time.Time
}

// Name returns what to show: the label, or else the provider, or else the kind of passkey, such as
// "Security key" or "Synced passkey".
func (k Passkey) Name() string { return cmp.Or(k.Label, k.Provider, k.kind()) }

// TextID returns the ID in unpadded base64url, as browsers and the HTTP routes spell it.
func (k Passkey) TextID() string { return encode(k.ID) }

// CanStepUp reports whether a step-up takes the passkey without [AuthenticationOptions.ConfirmVerification].
func (k Passkey) CanStepUp() bool { return k.UserVerified != store.No }

// Passkeys returns a user's passkeys, oldest first, and none if there is no such account.
func (p *Party) Passkeys(ctx context.Context, userID string) ([]Passkey, error) {
	records, err := p.byID(ctx, userID)
	return p.passkeys(records), p.failed(ctx, Event{UserID: userID}, err)
}

// PasskeysByName is like [Party.Passkeys], and matches the name as a sign-in does.
func (p *Party) PasskeysByName(ctx context.Context, name string) ([]Passkey, error) {
	records, err := p.byName(ctx, name)
	return p.passkeys(records), p.failed(ctx, Event{}, err)
}

func (p *Party) passkeys(records []store.Record) []Passkey {
	list := make([]Passkey, len(records))
	for i, r := range records {
		provider, icon := p.provider(r)
		list[i] = Passkey{
			ID: r.ID, User: userOf(r.Owner), Label: r.Label,
			Provider: provider, Icon: icon, AAGUID: r.AAGUID, Trusted: r.Attestation.Trusted,
			SignCount: r.SignCount, Transports: r.Transports, Discoverable: r.Discoverable,
			UserVerified: r.UserVerified, BackupEligible: r.BackupEligible, BackedUp: r.BackedUp,
			CreatedAt: r.CreatedAt, LastUsedAt: r.LastUsedAt,
		}
	}
	return list
}

// RenamePasskey sets the label of one of the user's passkeys. Another user's is [reject.NotFound].
func (p *Party) RenamePasskey(ctx context.Context, userID string, id []byte, label string) error {
	err := cmp.Or(checkUserID(userID), checkText("the label", label))
	if err == nil {
		err = p.write(ctx, func(ctx context.Context, s store.Credentials) error {
			return s.SetLabel(ctx, p.ref(userID, id), label)
		})
	}
	return p.report(ctx, Event{Kind: EventPasskeyRenamed, UserID: userID, CredentialID: id}, err)
}

// DeleteOptions are the options of [Party.DeletePasskey].
type DeleteOptions struct {
	// AllowLast is for a user who has another way in, or for an administrator.
	AllowLast bool
}

// DeletePasskey removes one of the user's passkeys, and so ends the tokens that it has earned. Another
// user's is [reject.NotFound], and the last one is [reject.LastPasskey], even when deletions race.
func (p *Party) DeletePasskey(ctx context.Context, userID string, id []byte, o DeleteOptions) error {
	remove := func(allowLast bool) error {
		return p.write(ctx, func(ctx context.Context, s store.Credentials) error {
			return s.Delete(ctx, store.Deletion{Ref: p.ref(userID, id), AllowLast: allowLast})
		})
	}
	err := checkUserID(userID)
	if err == nil {
		err = remove(false)
	}
	if o.AllowLast && reject.CodeOf(err) == reject.LastPasskey {
		err = p.endAccount(ctx, userID, func() error { return remove(true) })
	}
	return p.report(ctx, Event{Kind: EventPasskeyDeleted, UserID: userID, CredentialID: id}, err)
}

// DeletePasskeys removes all of the user's passkeys, if there are any, and so frees the name. It also
// ends every ticket that could add one, for good. After an error, call it again.
func (p *Party) DeletePasskeys(ctx context.Context, userID string) error {
	err := checkUserID(userID)
	if err == nil {
		err = p.endAccount(ctx, userID, func() error {
			return p.write(ctx, func(ctx context.Context, s store.Credentials) error {
				return s.DeleteAccount(ctx, p.config.RPID, userID)
			})
		})
	}
	return p.report(ctx, Event{Kind: EventAccountDeleted, UserID: userID}, err)
}

// endAccount ends the account's tickets, and then removes it even if that failed: a state store that
// is down must not keep a stolen passkey alive.
func (p *Party) endAccount(ctx context.Context, userID string, remove func() error) error {
	records, nameErr := p.byID(ctx, userID)
	ticketsErr := p.endLeases(ctx, accountSubject(userID))
	if ticketsErr == nil && len(records) > 0 {
		ticketsErr = p.endLeases(ctx, p.nameSubject(records[0].Owner.Name))
	}
	return cmp.Or(remove(), ticketsErr, nameErr)
}

// RenameUser replaces both names of the account with to.ID. It fails with [reject.NotFound] or
// [reject.NameTaken].
func (p *Party) RenameUser(ctx context.Context, to User) error {
	return p.report(ctx, Event{Kind: EventUserRenamed, UserID: to.ID}, p.renameUser(ctx, to))
}

func (p *Party) renameUser(ctx context.Context, to User) error {
	if err := cmp.Or(checkUserID(to.ID), checkNames(to)); err != nil {
		return err
	}
	holder, err := p.byName(ctx, to.Name) // The store would miss one whose key an earlier rule made.
	if err != nil {
		return err
	}
	account := p.account(to)
	rename := func(ctx context.Context, s store.Credentials) error { return s.Rename(ctx, p.config.RPID, account) }
	switch {
	case len(holder) == 0:
		if err := p.checkVisible(to.Name); err != nil {
			return err
		}
		return p.write(ctx, rename)
	case holder[0].Owner.ID != to.ID:
		return errNameTaken
	}
	// The name is its own already. It takes today's key, unless that is empty or a look-alike's.
	if account.NameKey != "" {
		if err := p.write(ctx, rename); !errors.Is(err, errNameTaken) {
			return err
		}
	}
	account.NameKey = holder[0].Owner.NameKey
	return p.write(ctx, rename)
}

func (p *Party) ref(userID string, id []byte) store.Ref {
	return store.Ref{RPID: p.config.RPID, UserID: userID, ID: id}
}
