package transfer

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/store"
)

// owner is a line that adds to go-webauthn's credentials what that library leaves to the application.
type owner struct {
	RPID        string            `json:"rpId"`
	UserID      string            `json:"userId"`
	UserHandle  base64Text        `json:"userHandle"`
	Name        string            `json:"name"`
	DisplayName string            `json:"displayName"`
	Label       string            `json:"label"`
	AppID       string            `json:"appId"`
	CreatedAt   timestamp         `json:"createdAt"`
	LastUsedAt  timestamp         `json:"lastUsedAt"`
	Credential  *json.RawMessage  `json:"credential"`
	Credentials []json.RawMessage `json:"credentials"`
}

// credential is go-webauthn's Credential. Its early versions have no JSON tags and later ones have
// lower-case names; encoding/json matches both.
type credential struct {
	ID, PublicKey                      base64Text
	AttestationType, AttestationFormat string
	Transport                          []string
	Flags                              credentialFlags
	Authenticator                      *struct {
		AAGUID    base64Text
		SignCount uint32
	}
	Attestation struct{ ClientDataJSON, Object base64Text }
	Extensions  struct{ RK store.Flag }
}

type credentialFlags struct{ UserPresent, UserVerified, BackupEligible, BackupState bool }

func yieldOwned(line []byte, rpID string, yield func(store.Record, error) bool) {
	o, err := parseOwner(line, rpID)
	if err != nil {
		yield(store.Record{}, err)
		return
	}
	for i, data := range o.Credentials {
		r, err := o.record(data)
		if err != nil {
			err = fmt.Errorf("credential %d of %s: %w", i+1, reject.Quote(o.Name), err)
		}
		if !yield(r, err) {
			return
		}
	}
}

func parseOwner(line []byte, rpID string) (owner, error) {
	var o owner
	if err := decode(line, &o); err != nil {
		return o, err
	}
	if o.Credential != nil {
		o.Credentials = append(o.Credentials, *o.Credential)
	}
	if time.Time(o.CreatedAt).IsZero() {
		o.CreatedAt = timestamp(time.Now())
	}
	switch o.RPID = cmp.Or(o.RPID, rpID); {
	case o.RPID == "":
		return o, errors.New(`there is no RP ID: add "rpId", or give --rp-id`)
	case strings.ContainsAny(o.RPID, ":/ ") || o.RPID != strings.ToLower(o.RPID):
		return o, fmt.Errorf("the RP ID %s is not a domain in lower case, such as example.org", reject.Quote(o.RPID))
	case (o.UserID == "") == (len(o.UserHandle) == 0):
		return o, errors.New(`give the owner's WebAuthnID once: as text in "userId", or as base64 in "userHandle"`)
	}
	return o, nil
}

func (o owner) record(data []byte) (store.Record, error) {
	c, err := parseCredential(data)
	if err != nil {
		return store.Record{}, err
	}
	// Under a wrong RP ID the import would succeed, and nobody could sign in.
	if hash := sha256.Sum256([]byte(o.RPID)); len(c.Attestation.Object) > 0 && o.AppID == "" && !bytes.Contains(c.Attestation.Object, hash[:]) {
		return store.Record{}, fmt.Errorf("it was registered under another RP ID than %s", reject.Quote(o.RPID))
	}
	r := store.Record{
		RPID: o.RPID, ID: c.ID,
		Owner:     store.Account{ID: o.UserID + string(o.UserHandle), Name: o.Name, DisplayName: o.DisplayName, NameKey: store.NameKey(o.Name)},
		PublicKey: wrapPoint(c.PublicKey), SignCount: c.Authenticator.SignCount, Transports: c.Transport,
		Discoverable: c.Extensions.RK, AppID: o.AppID, Label: o.Label,
		Attestation: c.attestation(), CreatedAt: time.Time(o.CreatedAt), LastUsedAt: time.Time(o.LastUsedAt),
	}
	copy(r.AAGUID[:], c.Authenticator.AAGUID)
	if f := c.Flags; f != (credentialFlags{}) { // All false is a record from before flags were kept.
		r.UserVerified, r.BackupEligible, r.BackedUp = store.FlagOf(f.UserVerified), store.FlagOf(f.BackupEligible), store.FlagOf(f.BackupState)
	}
	if !c.Flags.UserPresent && !c.Flags.UserVerified { // It was made silently, with no occasion to verify.
		r.UserVerified = store.Unknown
	}
	return r, nil
}

func parseCredential(data []byte) (c credential, err error) {
	var text string
	if json.Unmarshal(data, &text) == nil { // It comes from a text column.
		data = []byte(text)
	}
	if err := decode(data, &c); err != nil {
		return c, err
	}
	if c.Authenticator == nil { // Another shape would lose its counter without a word.
		return c, errors.New(`it has no "authenticator", so it is not go-webauthn's JSON`)
	}
	if n := len(c.Authenticator.AAGUID); n != 0 && n != 16 {
		return c, fmt.Errorf("the AAGUID has %d bytes, not 16", n)
	}
	return c, nil
}

// attestationTypes gives our names for go-webauthn's.
var attestationTypes = map[string]string{"none": "none", "basic_surrogate": "self", "basic_full": "basic", "attca": "attca", "anonca": "anonca"}

func (c credential) attestation() store.Attestation {
	a := store.Attestation{
		Format: c.AttestationFormat, Type: attestationTypes[c.AttestationType],
		Object: c.Attestation.Object, ClientDataJSON: c.Attestation.ClientDataJSON,
	}
	if a.Format == "" && (a.Type == "" || a.Type == "none") { // Before version 0.17 the type held the format.
		a.Format = c.AttestationType
	}
	return a
}

// wrapPoint wraps the bare P-256 point of a U2F registration, and leaves any other key as it is.
func wrapPoint(key []byte) []byte {
	if len(key) != 65 || key[0] != 4 {
		return key
	}
	// {1 (kty): 2 (EC2), 3 (alg): -7 (ES256), -1 (crv): 1 (P-256), -2: x, -3: y}
	return slices.Concat([]byte{0xa5, 1, 2, 3, 0x26, 0x20, 1, 0x21, 0x58, 32}, key[1:33], []byte{0x22, 0x58, 32}, key[33:])
}
