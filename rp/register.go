package rp

import (
	"cmp"
	"context"
	"time"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/extension"
	"github.com/keystile/keystile/store"
)

// BeginRegistration trades a ticket for creation options. The first client to do so owns the ticket,
// and may begin again until a registration succeeds.
func (p *Party) BeginRegistration(ctx context.Context, client Client, ticket string) (Ceremony, error) {
	event := Event{Address: client.Address}
	ceremony, err := p.beginRegistration(ctx, client, ticket, &event)
	return ceremony, p.failed(ctx, event, err)
}

func (p *Party) beginRegistration(ctx context.Context, client Client, secret string, event *Event) (Ceremony, error) {
	if err := client.checkBinding(); err != nil {
		return Ceremony{}, err
	}
	t, err := p.claim(ctx, client, secret, Registration)
	event.Purpose, event.UserID = t.Purpose, string(t.UserID)
	if err != nil {
		return Ceremony{}, err
	}
	records, err := p.admit(ctx, t.user(), t.Purpose == SignUp)
	if err != nil {
		return Ceremony{}, err
	}
	if len(records) > 0 { // The account's names are the ones that will be stored, reported and signalled.
		t.Name, t.DisplayName = records[0].Owner.Name, records[0].Owner.DisplayName
	}
	c := p.newPending(client, t.grant, secret)
	handle, err := p.keep(ctx, c)
	if err != nil {
		return Ceremony{}, err
	}
	t.Extensions.AppIDExclude = client.usableAppID(cmp.Or(t.Extensions.AppIDExclude, p.appID(records)))
	return newCeremony(handle, p.creationOptions(t, c, records))
}

// creationOptions is a PublicKeyCredentialCreationOptionsJSON (section 5.1.8).
type creationOptions struct {
	RP struct {
		ID   string `json:"id"`
		Name string `json:"name"`
	} `json:"rp"`
	User struct {
		ID          string `json:"id"`
		Name        string `json:"name"`
		DisplayName string `json:"displayName"`
	} `json:"user"`
	Challenge  string       `json:"challenge"`
	Parameters []parameters `json:"pubKeyCredParams"`
	Timeout    int64        `json:"timeout"`
	Exclude    []descriptor `json:"excludeCredentials"`
	Selection  struct {
		Attachment         Attachment  `json:"authenticatorAttachment,omitzero"`
		ResidentKey        Requirement `json:"residentKey"`
		RequireResidentKey bool        `json:"requireResidentKey"`
		UserVerification   Requirement `json:"userVerification"`
	} `json:"authenticatorSelection"`
	Hints       []Hint           `json:"hints,omitempty"`
	Attestation Conveyance       `json:"attestation"`
	Extensions  extension.Inputs `json:"extensions"`
}

type parameters struct {
	Type      string `json:"type"`
	Algorithm int    `json:"alg"`
}

func (p *Party) creationOptions(t ticket, c pending, records []store.Record) creationOptions {
	o := creationOptions{
		Challenge: encode(c.Challenge), Parameters: offer(p.config.Algorithms), Timeout: p.config.ChallengeTTL.Milliseconds(),
		Exclude: descriptors(records), Hints: t.Hints, Attestation: t.Attestation, Extensions: t.Extensions,
	}
	o.RP.ID, o.RP.Name = p.config.RPID, cmp.Or(t.RPName, p.config.Name)
	o.User.ID, o.User.Name, o.User.DisplayName = encode(t.UserID), t.Name, cmp.Or(t.DisplayName, t.Name)
	o.Selection.Attachment, o.Selection.UserVerification = t.Attachment, c.Verification
	o.Selection.ResidentKey, o.Selection.RequireResidentKey = t.ResidentKey, t.ResidentKey == Required
	o.Extensions.CredProps = true
	return o
}

func offer(algorithms []cose.Algorithm) []parameters {
	list := make([]parameters, len(algorithms))
	for i, algorithm := range algorithms {
		list[i] = parameters{Type: publicKeyType, Algorithm: int(algorithm)}
	}
	return list
}

// FinishRegistration verifies the JSON of a new credential and stores the passkey. The ceremony is
// spent whatever the outcome, and its ticket only by success. A refusal leaves a useless passkey on the
// device: see [UnknownCredential].
func (p *Party) FinishRegistration(ctx context.Context, client Client, handle string, credential []byte) (Receipt, error) {
	c, err := p.resume(ctx, client, handle, Registration)
	event := Event{Kind: EventRegistered, Purpose: c.Purpose, UserID: string(c.UserID), Address: client.Address}
	var receipt Receipt
	if err == nil {
		receipt, err = p.finishRegistration(ctx, client, c, credential, &event)
	}
	if err != nil {
		err = p.markOrphan(ctx, c, credential, err)
	}
	return receipt, p.report(ctx, event, err)
}

func (p *Party) finishRegistration(
	ctx context.Context, client Client, c pending, credential []byte, event *Event,
) (Receipt, error) {
	now := time.Now()
	got, err := attestation.Verify(credential, attestation.Expect{
		RPID: p.config.RPID, Origins: p.origins, Challenge: c.Challenge,
		AllowCrossOrigin: len(p.config.TopOrigins) > 0, TopOrigins: p.config.TopOrigins,
		RequireUserVerification: c.Verification == Required, Conditional: c.Conditional,
		Algorithms: p.config.Algorithms, Policy: p.config.Policy, Now: now, COSE: p.config.COSE,
	})
	if err != nil {
		event.Case = p.capture(c, store.Record{}, credential, err)
		return Receipt{}, err
	}
	event.CredentialID = got.CredentialID
	if err := p.refuseDecoy(ctx, got.CredentialID); err != nil {
		return Receipt{}, err
	}
	outputs := keptOutputs(got.ClientExtensions, got.AuthenticatorExtensions)
	record := p.newRecord(c, got, outputs, now)
	if err := p.checkNotRevoked(record); err != nil { // AllowUntrusted would admit one that cannot sign in.
		return Receipt{}, err
	}
	if record.Owner, err = p.owner(ctx, c.user()); err != nil {
		return Receipt{}, err
	}
	result := resultOf(c.Purpose, record, now)
	result.UserVerified, result.BackupEligible, result.BackedUp = got.UserVerified, got.BackupEligible, got.BackedUp
	result.Extensions = outputs
	insertion := store.Insertion{Record: record, NewAccount: c.Purpose == SignUp, MaxPasskeys: p.config.MaxPasskeys}
	return p.conclude(ctx, client, c, result, func(g grant) error {
		return p.enrol(ctx, g, insertion)
	})
}

// owner returns the account that a new passkey joins: the stored one with the user's ID, or a new one.
func (p *Party) owner(ctx context.Context, u User) (store.Account, error) {
	records, err := p.byID(ctx, u.ID)
	if len(records) > 0 {
		return records[0].Owner, err
	}
	return p.account(u), err
}

func (p *Party) newRecord(c pending, got attestation.Result, outputs extension.Outputs, now time.Time) store.Record {
	r := store.Record{
		RPID: p.config.RPID, ID: got.CredentialID, PublicKey: got.PublicKey, SignCount: got.SignCount,
		Transports: got.Transports, AAGUID: got.AAGUID, Model: got.Model, Label: c.Label, CreatedAt: now.UTC(),
		UserVerified:   store.FlagOf(got.UserVerified),
		BackupEligible: store.FlagOf(got.BackupEligible),
		BackedUp:       store.FlagOf(got.BackedUp),
		Attestation: store.Attestation{
			Format: got.Format, Type: string(got.Type), Trusted: got.Trusted,
			Object: got.AttestationObject, ClientDataJSON: got.ClientDataJSON,
		},
	}
	if !got.UserPresent && !got.UserVerified { // A password manager made it silently, and had no occasion to verify.
		r.UserVerified = store.Unknown
	}
	if outputs.Discoverable != nil {
		r.Discoverable = store.FlagOf(*outputs.Discoverable)
	} else if c.ResidentKey == Required {
		r.Discoverable = store.Yes
	}
	return r
}
