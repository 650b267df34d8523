package rp

import (
	"context"
	"crypto/ecdh"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/keystile/keystile/assertion"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/store"
)

// An unknown name gets decoy credentials, and from then on a decoy must act like a real passkey of
// which the client lacks the key: in a sign-in by name, in a discoverable one, and when somebody tries
// to register its ID. For the last two, a decoy's ID ends in a MAC by which it is recognised.

// decoyShapes are ID lengths and transports that are common among real passkeys, the commonest twice.
var decoyShapes = []struct {
	size       int
	transports []string
}{
	{16, []string{"hybrid", "internal"}},
	{16, []string{"hybrid", "internal"}},
	{20, []string{"hybrid", "internal"}},
	{20, []string{"hybrid", "internal"}},
	{32, []string{"internal"}},
	{32, []string{"internal"}},
	{48, []string{"usb"}},
	{64, []string{"nfc", "usb"}},
}

var decoyCounts = []int{1, 1, 1, 1, 1, 2, 2, 3}

const decoySeal = 8 // The bytes of MAC that end a decoy's ID.

// decoys returns the made-up passkeys of a name. They are the same on every node that shares the store.
func (p *Party) decoys(ctx context.Context, name string) ([]store.Record, error) {
	secret, err := p.secret(ctx)
	if err != nil {
		return nil, err
	}
	seed := p.mac(secret, "name", []byte(p.config.NameKey(name)))
	records := make([]store.Record, decoyCounts[int(seed[0])%len(decoyCounts)])
	for i := range records {
		shape := decoyShapes[int(seed[1+i])%len(decoyShapes)]
		body := slices.Concat(p.mac(seed, "head", []byte{byte(i)}), p.mac(seed, "tail", []byte{byte(i)}))[:shape.size-decoySeal]
		records[i] = store.Record{ID: append(body, p.mac(secret, "seal", body)[:decoySeal]...), Transports: shape.transports}
	}
	return records, nil
}

func (p *Party) isDecoy(ctx context.Context, id []byte) (bool, error) {
	secret, err := p.secret(ctx)
	if err != nil {
		return false, err
	}
	split := max(len(id)-decoySeal, 0)
	return hmac.Equal(id[split:], p.mac(secret, "seal", id[:split])[:decoySeal]), nil
}

func (p *Party) mac(key []byte, use string, data []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write([]byte(p.config.RPID + " " + use + " "))
	h.Write(data)
	return h.Sum(nil)
}

func (p *Party) secret(ctx context.Context) ([]byte, error) {
	if secret := p.decoySecret.Load(); secret != nil {
		return *secret, nil
	}
	ctx, cancel := p.bounded(ctx)
	defer cancel()
	secret, err := p.config.Credentials.Secret(ctx)
	if err == nil && len(secret) < 32 {
		err = fmt.Errorf("its secret has %d bytes, and must have 32", len(secret))
	}
	if err != nil {
		return nil, fault("credential", err)
	}
	p.decoySecret.Store(&secret)
	return secret, nil
}

// refuseDecoy answers the registration of a decoy's ID like that of a real one.
func (p *Party) refuseDecoy(ctx context.Context, id []byte) error {
	decoy, err := p.isDecoy(ctx, id)
	if decoy {
		return errCredentialExists
	}
	return err
}

// refuseWithoutRecord refuses a response that has no record to be checked with. It runs the same checks against a
// key that nobody holds, so that the answer and its timing are those of a real record.
func (p *Party) refuseWithoutRecord(c pending, response assertion.Response) error {
	_, err := response.Verify(p.decoyKey, p.expectation(c, store.Record{ID: response.CredentialID}))
	if slices.Contains(harmlessCodes, reject.CodeOf(err)) {
		return err
	}
	return concealed{reject.New(reject.CredentialMismatch, c.whyNoRecord())}
}

func (c pending) whyNoRecord() string {
	switch {
	case !c.Named:
		return "the credential is a decoy"
	case c.Allowed == nil:
		return "no account has the name"
	}
	return "the credential is not in the named user's allow list, or has been deleted"
}

// newDecoyKey returns an ES256 COSE key whose private half is thrown away.
func newDecoyKey() ([]byte, error) {
	key, err := ecdh.P256().GenerateKey(rand.Reader)
	if err != nil {
		return nil, err
	}
	point := key.PublicKey().Bytes()
	// {kty: EC2, alg: ES256, crv: P-256, x: ..., y: ...}
	return slices.Concat([]byte{0xa5, 1, 2, 3, 0x26, 0x20, 1, 0x21, 0x58, 32}, point[1:33], []byte{0x22, 0x58, 32}, point[33:]), nil
}

// harmlessCodes lists the verifier's refusals that say nothing of the record: they rest on the response and
// the ceremony alone.
var harmlessCodes = []reject.Code{
	reject.TooLarge, reject.ResponseMalformed, reject.ClientDataMalformed, reject.AuthDataMalformed,
	reject.TypeMismatch, reject.ChallengeMismatch, reject.OriginMismatch, reject.CrossOrigin, reject.RPIDMismatch,
	reject.UserNotPresent, reject.UserNotVerified, reject.BackupStateInvalid,
}

func concealUnlessHarmless(err error) error {
	if slices.Contains(harmlessCodes, reject.CodeOf(err)) {
		return err
	}
	return concealed{err}
}

// concealed marks a refusal that only events and the log may have. The caller gets errSignature.
type concealed struct{ error }

var errSignature = reject.New(reject.SignatureInvalid, "the passkey could not be verified")
