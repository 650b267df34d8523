package rp

import (
	"cmp"
	"context"
	"crypto/rand"

	"github.com/keystile/keystile/extension"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/store"
)

// A grant is what the application decided. It is the content of a ticket, and each ceremony has a copy.
type grant struct {
	Purpose      Purpose     `json:"purpose"`
	UserID       []byte      `json:"user,omitzero"` // Bytes, because an ID need not be text.
	Name         string      `json:"name,omitzero"`
	DisplayName  string      `json:"displayName,omitzero"`
	Session      []byte      `json:"session,omitzero"` // A digest.
	Verification Requirement `json:"uv"`
	ResidentKey  Requirement `json:"rk,omitzero"`
	Conditional  bool        `json:"conditional,omitzero"`
	Confirm      bool        `json:"confirm,omitzero"`
	Label        string      `json:"label,omitzero"`
	RedirectURL  string      `json:"redirect,omitzero"`
	NoRedirect   bool        `json:"noRedirect,omitzero"`
	Payload      []byte      `json:"payload,omitzero"`
	// The rest is how a revocation reaches the grant: see checkStanding.
	Leases            []lease `json:"leases,omitzero"`
	Witnesses         idSet   `json:"witnesses,omitzero"`
	NeedsEveryWitness bool    `json:"everyWitness,omitzero"`
}

func (t grant) hasPayload() bool { return t.Payload != nil }

// A ticket is a grant, and what only the client's options need.
type ticket struct {
	grant
	RPName      string           `json:"rpName,omitzero"`
	Attachment  Attachment       `json:"attachment,omitzero"`
	Attestation Conveyance       `json:"attestation,omitzero"`
	Hints       []Hint           `json:"hints,omitzero"`
	Extensions  extension.Inputs `json:"extensions,omitzero"`

	// endsWith lists the subjects on which the ticket takes a lease when it is issued.
	endsWith []subject
}

func (t grant) user() User {
	return User{ID: string(t.UserID), Name: t.Name, DisplayName: t.DisplayName}
}

// anonymous reports whether a visitor who is not signed in can cause the state of this grant.
func (t grant) anonymous() bool { return t.Purpose == SignUp || t.Purpose == SignIn }

// RegistrationTicket lets one browser add a passkey to the user's account, which is made if need be.
// Whoever holds the ticket can take the account, so the user must come from a complete and recent
// sign-in, or else [RegistrationOptions.NewUser] must be set.
//
// A user without an ID gets that of the account with the byte-identical name, or a random one. A name
// that matches another account's is [reject.NameTaken]. An account that exists keeps its names,
// in the prompt too: [Party.RenameUser] changes them. The ticket ends if the account is deleted.
func (p *Party) RegistrationTicket(ctx context.Context, u User, o RegistrationOptions) (string, error) {
	t := p.newRegistrationTicket(o)
	err := cmp.Or(checkNames(u), o.check())
	if err == nil && u.ID == "" {
		u.ID, err = p.identify(ctx, u.Name)
	}
	// An application that gives no ID knows its user by name, and another ticket may make that account first.
	if u.ID == "" && !o.NewUser {
		t.endsWith = append(t.endsWith, p.nameSubject(u.Name))
	}
	// The choice is final: if another takes the name meanwhile, the registration fails and does not join them.
	u.ID = cmp.Or(u.ID, rand.Text())
	t.endsWith = append(t.endsWith, accountSubject(u.ID))
	if err == nil {
		var records []store.Record
		records, err = p.admit(ctx, u, o.NewUser)
		t.Witnesses, t.NeedsEveryWitness = witnessesOf(records, o.EndOnRemoval), o.EndOnRemoval
	}
	t.UserID, t.Name, t.DisplayName = []byte(u.ID), u.Name, u.DisplayName
	return p.issue(ctx, t, o.Session, err)
}

// AuthenticationTicket sets the terms of one browser's sign-in. Unless [Config.RequireTicket] is set,
// that browser can also sign in without it, on the default terms.
func (p *Party) AuthenticationTicket(ctx context.Context, o AuthenticationOptions) (string, error) {
	err := checkLength("the name", o.Username)
	if o.ConfirmVerification {
		err = reject.New(reject.ArgumentInvalid, "only a step-up can confirm a passkey's user verification")
	}
	if len(o.Payload) > 0 {
		err = reject.New(reject.ArgumentInvalid, "only a step-up takes a payload")
	}
	return p.issue(ctx, o.ticket(SignIn), o.Session, err)
}

// StepUpTicket asks a signed-in user to prove again who they are, with user verification, before
// something sensitive. [Party.SteppedUp] takes the token. A user with no passkey is [reject.NotFound].
// A passkey that was registered without user verification fails with [reject.VerificationUnconfirmed].
func (p *Party) StepUpTicket(ctx context.Context, userID string, o AuthenticationOptions) (string, error) {
	t := o.ticket(StepUp)
	t.UserID = []byte(userID)
	var err error
	switch {
	case o.Username != "":
		err = reject.New(reject.ArgumentInvalid, "a step-up names its user by ID, and takes no username")
	case len(o.Payload) > maxPayload:
		err = reject.Errorf(reject.ArgumentInvalid, "the payload has %d bytes, and the limit is %d", len(o.Payload), maxPayload)
	default:
		_, err = p.enrolled(ctx, userID)
	}
	return p.issue(ctx, t, o.Session, err)
}

func (o AuthenticationOptions) ticket(purpose Purpose) ticket {
	return ticket{
		grant: grant{
			Purpose: purpose, Name: o.Username, Verification: o.UserVerification, Payload: append([]byte(nil), o.Payload...),
			Confirm: o.ConfirmVerification, RedirectURL: o.RedirectURL, NoRedirect: o.NoRedirect,
		},
		Hints: o.Hints, Extensions: o.Extensions,
	}
}

func (p *Party) newRegistrationTicket(o RegistrationOptions) ticket {
	t := ticket{
		grant: grant{
			Purpose: AddPasskey, Verification: o.UserVerification,
			ResidentKey: cmp.Or(o.ResidentKey, Preferred), Conditional: o.Conditional, Label: o.Label,
			RedirectURL: o.RedirectURL, NoRedirect: o.NoRedirect,
		},
		RPName: o.RPName, Attachment: o.AuthenticatorAttachment, Attestation: p.conveyance(o.Attestation),
		Hints: o.Hints, Extensions: o.Extensions,
	}
	if o.NewUser {
		t.Purpose = SignUp
	}
	if o.RequireResidentKey {
		t.ResidentKey = Required
	}
	return t
}

// conveyance asks for the attestation that the policy needs: without it, browsers hide the model.
func (p *Party) conveyance(asked Conveyance) Conveyance {
	policy := p.config.Policy
	judges := policy.Roots != nil || policy.Metadata != nil || len(policy.DeniedAAGUIDs) > 0
	if judges && (asked == "" || (asked == AttestationNone && !policy.AllowUntrusted)) {
		return AttestationDirect
	}
	return cmp.Or(asked, AttestationNone)
}

// verification returns the one setting that drives both the client's options and the check.
func (p *Party) verification(t grant) Requirement {
	wanted := cmp.Or(t.Verification, p.config.UserVerification)
	if t.Purpose == StepUp || p.config.UserVerification == Required {
		wanted = Required
	}
	if t.Conditional && wanted == Required {
		return Preferred // Browsers refuse a conditional registration that requires it.
	}
	return wanted
}

// issue stores a ticket, unless there is a reason against it or its shared options are wrong.
func (p *Party) issue(ctx context.Context, t ticket, session string, against error) (string, error) {
	if session != "" {
		t.endsWith = append(t.endsWith, sessionSubject(session))
		if !p.config.DetachedSessions {
			t.Session = digest(session)
		}
	}
	secret := p.newSecret()
	err := cmp.Or(
		t.Verification.check("userVerification"),
		checkHints(t.Hints),
		p.checkExtensions(t),
		p.CheckRedirect(t.RedirectURL),
		against,
	)
	if err == nil {
		err = p.storeTicket(ctx, secret, t)
	}
	if err != nil {
		return "", p.failed(ctx, Event{Purpose: t.Purpose, UserID: string(t.UserID)}, err)
	}
	return secret, nil
}

func (p *Party) storeTicket(ctx context.Context, secret string, t ticket) error {
	if in, _ := asSent(t.Extensions); namesPasskeys(in) { // checkExtensions has seen its error.
		_, allowed, err := p.candidates(ctx, string(t.UserID), t.Name)
		if err = cmp.Or(err, checkAgainstAllowList(in, allowed)); err != nil {
			return err
		}
	}
	for _, s := range t.endsWith {
		l, err := p.acquireLease(ctx, s, t.anonymous())
		if err != nil {
			return err
		}
		t.Leases = append(t.Leases, l)
	}
	return p.put(ctx, store.Entry{Key: p.key("ticket", secret), TTL: p.config.TicketTTL, Anonymous: t.anonymous()}, t)
}
