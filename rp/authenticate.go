package rp

import (
	"cmp"
	"context"
	"time"

	"github.com/keystile/keystile/extension"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/store"
)

// BeginAuthentication returns request options. The ticket and the username may each be empty, and a
// ticket that names a user overrides the username. With no name at all the sign-in is discoverable.
// An unknown name gets options that look like a known one's.
func (p *Party) BeginAuthentication(ctx context.Context, client Client, ticket, username string) (Ceremony, error) {
	event := Event{Address: client.Address}
	ceremony, err := p.beginAuthentication(ctx, client, ticket, username, &event)
	return ceremony, p.failed(ctx, event, err)
}

func (p *Party) beginAuthentication(ctx context.Context, client Client, secret, username string, event *Event) (Ceremony, error) {
	t := ticket{grant: grant{Purpose: SignIn}}
	err := client.checkBinding()
	if err == nil && (secret != "" || p.config.RequireTicket) {
		t, err = p.claim(ctx, client, secret, Authentication)
	}
	event.Purpose, event.UserID = t.Purpose, string(t.UserID)
	if err != nil {
		return Ceremony{}, err
	}
	c, name := p.newPending(client, t.grant, secret), cmp.Or(t.Name, username)
	c.AppID = t.Extensions.AppID
	allowed, err := p.allow(ctx, &c, name)
	if err = cmp.Or(err, checkAgainstAllowList(t.Extensions, allowed)); err != nil { // The list may have changed.
		return Ceremony{}, err
	}
	t.Extensions.AppID = client.usableAppID(c.AppID)
	var handle string
	if p.config.SealedChallenges && secret == "" {
		handle, err = p.seal(ctx, &c, name, allowed)
	} else {
		handle, err = p.keep(ctx, c)
	}
	if err != nil {
		return Ceremony{}, err
	}
	return newCeremony(handle, requestOptions{
		Challenge: encode(c.Challenge), Timeout: p.config.ChallengeTTL.Milliseconds(), RPID: p.config.RPID,
		Allow: allowed, UserVerification: c.Verification, Hints: t.Hints, Extensions: t.Extensions,
	})
}

// allow limits a ceremony to its user, or else to the one with the name, and returns the allow list.
func (p *Party) allow(ctx context.Context, c *pending, name string) ([]descriptor, error) {
	records, allowed, err := p.candidates(ctx, string(c.UserID), name)
	if c.Named = len(records)+len(allowed) > 0; c.Named {
		c.AppID = cmp.Or(c.AppID, p.appID(records))
	}
	if len(records) > 0 {
		c.UserID, c.Allowed = []byte(records[0].Owner.ID), idSetOf(records)
	}
	return allowed, err
}

// requestOptions is a PublicKeyCredentialRequestOptionsJSON (section 5.1.9).
type requestOptions struct {
	Challenge        string           `json:"challenge"`
	Timeout          int64            `json:"timeout"`
	RPID             string           `json:"rpId"`
	Allow            []descriptor     `json:"allowCredentials"`
	UserVerification Requirement      `json:"userVerification"`
	Hints            []Hint           `json:"hints,omitempty"`
	Extensions       extension.Inputs `json:"extensions,omitzero"`
}

// candidates returns the passkeys of the user with the ID, or else the name, and the allow list. An
// unknown name has no passkeys, and a list of decoys.
func (p *Party) candidates(ctx context.Context, userID, name string) ([]store.Record, []descriptor, error) {
	if userID != "" {
		records, err := p.enrolled(ctx, userID)
		return records, allowList(records), err
	}
	if name == "" {
		return nil, []descriptor{}, nil
	}
	records, err := p.byName(ctx, name)
	if err != nil {
		return nil, nil, err
	}
	decoys, err := p.decoys(ctx, name) // For a known name too: it must take as long, and fail alike.
	if len(records) == 0 {
		return nil, descriptors(decoys), err
	}
	return records, allowList(records), err
}

// enrolled returns the passkeys of a user who must have some.
func (p *Party) enrolled(ctx context.Context, userID string) ([]store.Record, error) {
	records, err := p.byID(ctx, userID)
	if err == nil && len(records) == 0 {
		return nil, reject.New(reject.NotFound, "the user has no passkey")
	}
	return records, err
}

// FinishAuthentication verifies the JSON of an assertion and records the sign-in. The ceremony is
// spent whatever the outcome, or if sealed by any valid signature, and its ticket only by success.
//
// A refusal that would show whether an account exists is always the same [reject.SignatureInvalid];
// the event and the log have the true cause. See [UnknownCredential] for what to tell the browser.
func (p *Party) FinishAuthentication(ctx context.Context, client Client, handle string, credential []byte) (Receipt, error) {
	event := Event{Kind: EventAuthenticated, Address: client.Address}
	receipt, err := p.finishAuthentication(ctx, client, handle, credential, &event)
	return receipt, p.report(ctx, event, err)
}

func (p *Party) finishAuthentication(
	ctx context.Context, client Client, handle string, credential []byte, event *Event,
) (Receipt, error) {
	c, err := p.resume(ctx, client, handle, Authentication)
	event.Purpose, event.UserID = c.Purpose, string(c.UserID)
	if err != nil {
		return Receipt{}, err
	}
	v, err := p.verifyAssertion(ctx, c, credential)
	event.UserID, event.CredentialID = cmp.Or(event.UserID, v.record.Owner.ID), v.record.ID
	if err != nil {
		event.Case = p.capture(c, v.record, credential, err)
		return Receipt{}, err
	}
	if v.CounterRegressed {
		p.emit(ctx, event.as(EventCloneSuspected, reject.Errorf(reject.CounterRegressed,
			"the signature counter is %d after %d", v.SignCount, v.record.SignCount)))
	}
	result, err := p.resultOfAssertion(c, v)
	if err = cmp.Or(p.checkNotRevoked(v.record), err); err != nil {
		return Receipt{}, err
	}
	usage := store.Usage{
		Ref:                 p.ref(v.record.Owner.ID, v.record.ID),
		SignCount:           v.SignCount,
		BackupEligible:      store.FlagOf(v.BackupEligible),
		BackedUp:            store.FlagOf(v.BackedUp),
		At:                  result.At,
		AllowStale:          p.config.AllowCounterRegression,
		ConfirmVerification: c.Confirm && v.record.UserVerified != store.Yes,
	}
	userHandle := v.record.UserHandle()
	if v.record.HandleUnknown {
		userHandle, usage.Handle = v.response.UserHandle, v.response.UserHandle
	}
	receipt, err := p.conclude(ctx, client, c, result, func(grant) error {
		return p.write(ctx, func(ctx context.Context, s store.Credentials) error { return s.Use(ctx, usage) })
	})
	if err != nil {
		return Receipt{}, err
	}
	receipt.details = p.userDetails(encode(userHandle), result.User)
	return receipt, nil
}

func (p *Party) resultOfAssertion(c pending, v verified) (r Result, err error) {
	r = resultOf(c.Purpose, v.record, time.Now())
	r.UserVerified, r.BackupEligible, r.BackedUp = v.UserVerified, v.BackupEligible, v.BackedUp
	r.CounterRegressed = v.CounterRegressed
	r.Extensions = keptOutputs(v.ClientExtensions, v.AuthenticatorExtensions)
	r.Payload = c.Payload
	if r.VerificationUnconfirmed, err = c.checkConfirmed(v.record, v.UserVerified); err == nil {
		r.Evidence, err = p.evidence(c, v)
	}
	return r, err
}

// checkConfirmed reports a UV flag that must not count as a factor, because the record's uvInitialized
// is false (section 4, "Credential Record"). A step-up rests on the flag, and so is refused.
func (c pending) checkConfirmed(r store.Record, userVerified bool) (unconfirmed bool, err error) {
	unconfirmed = userVerified && r.UserVerified == store.No && !c.Confirm
	if unconfirmed && c.Purpose == StepUp {
		err = reject.New(reject.VerificationUnconfirmed,
			"the passkey was registered without a PIN or biometric, so it cannot confirm who holds it")
	}
	return unconfirmed, err
}
