package rp

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/clientdata"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/store"
)

// A signal can make a browser delete a passkey, and no backup of ours brings that back. The store may
// be the wrong one, or a week old, so only [Party.Signals] rests on what the store lacks.

// Signals keeps a user's passkey managers in step with the server. In JSON, each member holds
// arguments for the browser's signal methods (section 5.1.10).
type Signals struct {
	// AllAcceptedCredentials makes a manager hide or delete the user's passkeys that it does not list.
	AllAcceptedCredentials AcceptedCredentials `json:"allAcceptedCredentials,omitzero"`
	// CurrentUserDetails is zero if the account has no passkey left.
	CurrentUserDetails UserDetails `json:"currentUserDetails,omitzero"`
	// RemovedCredentials are the account's passkeys whose removal the store has recorded. Each is for
	// signalUnknownCredential.
	RemovedCredentials []CredentialRef `json:"removedCredentials,omitempty"`
	// OtherHandles repeats the first two members for each further user handle, which only imported
	// passkeys have.
	OtherHandles []Signals `json:"otherHandles,omitempty"`
}

// AcceptedCredentials lists all of a user's passkeys. IDs are base64url.
type AcceptedCredentials struct {
	RPID          string   `json:"rpId"`
	UserID        string   `json:"userId"`
	CredentialIDs []string `json:"allAcceptedCredentialIds"`
}

// UserDetails has a user's present names. The ID is base64url.
type UserDetails struct {
	RPID        string `json:"rpId"`
	UserID      string `json:"userId"`
	Name        string `json:"name"`
	DisplayName string `json:"displayName"`
}

// A CredentialRef names a passkey to a browser. The ID is base64url.
type CredentialRef struct {
	RPID         string `json:"rpId"`
	CredentialID string `json:"credentialId"`
}

// SignInSignals returns the signals for the browser that has just signed in: the user's names, and the
// account's recorded removals. They do no harm even if the store is the wrong one.
func (p *Party) SignInSignals(ctx context.Context, r Receipt) (Signals, error) {
	removed, err := p.removedFrom(ctx, r.UserID)
	if err != nil {
		return Signals{}, p.failed(ctx, Event{UserID: r.UserID}, err)
	}
	return Signals{CurrentUserDetails: r.details, RemovedCredentials: p.credentialRefs(removed)}, nil
}

// Signals returns all the signals for a user. Send them only to that user, signed in, and at once. A
// manager hides or deletes the passkeys that are not listed, so call it only when you know that the
// store is the right one, as you do right after a change that the user has made.
func (p *Party) Signals(ctx context.Context, userID string) (Signals, error) {
	records, err := p.byID(ctx, userID)
	var removed [][]byte
	if err == nil {
		removed, err = p.removedFrom(ctx, userID)
	}
	if err != nil {
		return Signals{}, p.failed(ctx, Event{UserID: userID}, err)
	}
	// Every list has every ID, so that no passkey whose handle is still unknown is left out of its own.
	ids := make([]string, len(records))
	for i, r := range records {
		ids[i] = encode(r.ID)
	}
	var each []Signals
	for _, handle := range handlesOf(records, userID) {
		s := Signals{AllAcceptedCredentials: AcceptedCredentials{RPID: p.config.RPID, UserID: handle, CredentialIDs: ids}}
		if len(records) > 0 {
			s.CurrentUserDetails = p.userDetails(handle, userOf(records[0].Owner))
		}
		each = append(each, s)
	}
	all := each[0]
	all.RemovedCredentials = p.credentialRefs(removed)
	all.OtherHandles = append(all.OtherHandles, each[1:]...)
	return all, nil
}

// handlesOf returns the distinct user handles of an account's passkeys in base64url, or else its ID.
func handlesOf(records []store.Record, userID string) []string {
	var handles []string
	for _, r := range records {
		if handle := encode(r.UserHandle()); handle != "" && !slices.Contains(handles, handle) {
			handles = append(handles, handle)
		}
	}
	if handles == nil {
		return []string{encode([]byte(userID))}
	}
	return handles
}

func (p *Party) userDetails(handle string, u User) UserDetails {
	if handle == "" {
		return UserDetails{}
	}
	return UserDetails{RPID: p.config.RPID, UserID: handle, Name: u.Name, DisplayName: cmp.Or(u.DisplayName, u.Name)}
}

func (p *Party) credentialRefs(ids [][]byte) (refs []CredentialRef) {
	for _, id := range ids {
		refs = append(refs, CredentialRef{RPID: p.config.RPID, CredentialID: encode(id)})
	}
	return refs
}

// UnknownCredential returns the passkey that a browser should drop after a finish that failed with err,
// as the argument of signalUnknownCredential. There is one only if the store has recorded its removal,
// or if its registration has just been refused for good.
func UnknownCredential(err error) (CredentialRef, bool) {
	dead, ok := errors.AsType[deadPasskey](err)
	return dead.passkey, ok
}

// deadPasskey is a refusal after which a passkey is known to be of no use.
type deadPasskey struct {
	error
	passkey CredentialRef
}

func (d deadPasskey) Unwrap() error { return d.error }

// markDead puts the mark inside, so that the error is still a [*reject.Error].
func (p *Party) markDead(err error, id []byte) error {
	refusal, ok := errors.AsType[*reject.Error](err)
	if !ok {
		return err
	}
	marked := *refusal
	marked.Cause = deadPasskey{err, CredentialRef{RPID: p.config.RPID, CredentialID: encode(id)}}
	return &marked
}

// markOrphan marks the refusal of a registration if the new passkey can never be stored: it was made
// for this very ceremony, which this attempt has spent without a write whose outcome is unknown.
func (p *Party) markOrphan(ctx context.Context, c pending, credential []byte, refusal error) error {
	if code := reject.CodeOf(refusal); code == reject.StoreUnavailable || code == reject.CredentialExists {
		return refusal
	}
	// What does not parse has no challenge, and nor has a ceremony that was not found.
	response, _ := attestation.Parse(credential)
	client, _ := clientdata.Parse(response.ClientDataJSON)
	if client.CheckChallenge(c.Challenge) != nil {
		return refusal
	}
	// The ID is the client's own choice, and so may be that of a passkey in use.
	_, registered, err := p.record(ctx, response.CredentialID)
	if cmp.Or(err, p.refuseDecoy(ctx, response.CredentialID)) != nil || registered {
		return refusal
	}
	return p.markDead(refusal, response.CredentialID)
}
