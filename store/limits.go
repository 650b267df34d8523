package store

import (
	"cmp"
	"errors"
	"fmt"
	"time"
	"unicode/utf8"

	"github.com/keystile/keystile/authdata"
)

// ErrInvalid is wrapped by the error for a value that no store takes, which names the field.
var ErrInvalid = errors.New("store: invalid record")

// The limits that callers meet. Sizes are in bytes.
const (
	MaxUserID = 64
	// MaxName limits names, display names and labels.
	MaxName = 256
	// DefaultMaxPasskeys is how many passkeys an account may have, unless an [Insertion] says.
	DefaultMaxPasskeys = 64
)

const (
	maxRPID       = 253
	maxText       = 2048      // Folding case can lengthen a name, so this is the limit of its key too.
	maxBlob       = 256 << 10 // The size of a whole response, of which each blob is a part.
	maxTransports = 64
)

// Validate reports whether r is within the limits that every store can hold. It does not parse the
// public key.
func (r Record) Validate() error {
	return cmp.Or(
		checkText("the RP ID", r.RPID, 1, maxRPID),
		checkSize("the credential ID", len(r.ID), 1, authdata.MaxCredentialID),
		r.Owner.Validate(),
		checkHandle(r.Handle, r.HandleUnknown),
		checkSize("the public key", len(r.PublicKey), 1, maxBlob),
		checkTransports(r.Transports),
		checkFlags(r.UserVerified, r.BackupEligible, r.BackedUp, r.Discoverable),
		checkText("the AppID", r.AppID, 0, maxText),
		ValidateLabel(r.Label),
		checkText("the model", r.Model, 0, maxText),
		checkText("the attestation format", r.Attestation.Format, 0, MaxName),
		checkText("the attestation type", r.Attestation.Type, 0, MaxName),
		checkSize("the attestation object", len(r.Attestation.Object), 0, maxBlob),
		checkSize("the client data", len(r.Attestation.ClientDataJSON), 0, maxBlob),
		checkTime("the time of creation", r.CreatedAt),
		checkTime("the time of last use", r.LastUsedAt),
	)
}

// Validate reports whether a is within the limits that every store can hold.
func (a Account) Validate() error {
	return cmp.Or(
		checkSize("the user ID", len(a.ID), 1, MaxUserID),
		checkText("the name", a.Name, 1, MaxName),
		checkText("the display name", a.DisplayName, 0, MaxName),
		checkText("the name's key", a.NameKey, 1, maxText),
	)
}

// ValidateLabel reports whether label can be a [Record.Label].
func ValidateLabel(label string) error {
	return checkText("the label", label, 0, MaxName)
}

func checkSize(field string, size, least, most int) error {
	if size < least {
		return fmt.Errorf("%w: %s is empty", ErrInvalid, field)
	}
	if size > most {
		return fmt.Errorf("%w: %s has %d bytes, and the limit is %d", ErrInvalid, field, size, most)
	}
	return nil
}

// checkText refuses what JSON would not give back unchanged.
func checkText(field, text string, least, most int) error {
	if !utf8.ValidString(text) {
		return fmt.Errorf("%w: %s is not UTF-8", ErrInvalid, field)
	}
	return checkSize(field, len(text), least, most)
}

func checkHandle(handle []byte, unknown bool) error {
	if unknown && len(handle) > 0 {
		return fmt.Errorf("%w: the passkey's handle is both given and unknown", ErrInvalid)
	}
	return checkSize("the passkey's handle", len(handle), 0, MaxUserID)
}

func checkTransports(transports []string) error {
	if len(transports) > maxTransports {
		return fmt.Errorf("%w: there are %d transports, and the limit is %d", ErrInvalid, len(transports), maxTransports)
	}
	for _, transport := range transports {
		if err := checkText("a transport", transport, 0, MaxName); err != nil {
			return err
		}
	}
	return nil
}

func checkFlags(flags ...Flag) error {
	for _, flag := range flags {
		if flag > Yes {
			return fmt.Errorf("%w: a flag is %d, which is none of Unknown, No and Yes", ErrInvalid, flag)
		}
	}
	return nil
}

func checkTime(field string, t time.Time) error {
	if year := t.UTC().Year(); year < 1 || year > 9999 {
		return fmt.Errorf("%w: %s is in the year %d", ErrInvalid, field, year)
	}
	return nil
}
