package attestation

import (
	"cmp"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"slices"
	"time"

	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/internal/wire/jsonr"
	"github.com/keystile/keystile/internal/wire/jws"
	"github.com/keystile/keystile/reject"
)

// verifySafetyNet is section 8.5. The format is deprecated, but devices still send it.
func verifySafetyNet(statement []byte, in *inputs) (verified, error) {
	f, err := readFields(statement, ver|jwsResponse, 0)
	if err != nil {
		return verified{}, err
	}
	if len(f.ver) == 0 {
		return verified{}, reject.New(reject.AttestationMalformed, "the android-safetynet statement's ver is empty")
	}
	token, err := jws.Parse(f.response)
	if errors.Is(err, reject.TooLarge) {
		return verified{}, err
	}
	if err != nil {
		return verified{}, reject.Errorf(reject.AttestationMalformed, "the SafetyNet response: %w", err)
	}
	leaf, err := parseLeaf(token.Chain)
	if err != nil {
		return verified{}, err
	}
	leafKey := func(a int64) (jws.Key, error) { return cose.NewKey(cose.Algorithm(a), leaf.PublicKey, in.cose) }
	if err := token.Verify(leafKey); err != nil {
		return verified{}, invalidIf("the SafetyNet response", err)
	}
	p, err := parseSafetyNetPayload(token.Payload)
	if err != nil {
		return verified{}, err
	}
	return verified{Statement: Statement{formatSafetyNet, Basic, token.Chain}, leaf: leaf, madeAt: p.madeAt}, cmp.Or(
		checkSafetyNetPayload(&p, sha256.Sum256(in.toBeSigned())),
		checkSafetyNetHost(leaf),
	)
}

type safetyNetPayload struct {
	nonce           []byte
	ctsProfileMatch bool
	madeAt          time.Time
}

func parseSafetyNetPayload(data []byte) (safetyNetPayload, error) {
	var p safetyNetPayload
	r := jsonr.NewReader(data)
	for name := range r.Object {
		switch string(name) {
		case "nonce":
			p.nonce = r.Text()
		case "ctsProfileMatch":
			p.ctsProfileMatch = r.Bool()
		case "timestampMs":
			p.madeAt = time.UnixMilli(r.Int())
		}
	}
	if p.madeAt.IsZero() {
		r.Fail("no timestampMs in the object that ends")
	}
	return p, r.End().Refusal(reject.AttestationMalformed, "the SafetyNet payload")
}

func checkSafetyNetPayload(p *safetyNetPayload, nonce [32]byte) error {
	if string(p.nonce) != base64.StdEncoding.EncodeToString(nonce[:]) {
		return invalid("the SafetyNet nonce is not the hash of this authenticator data and client data")
	}
	if !p.ctsProfileMatch {
		return invalid("the SafetyNet response does not have ctsProfileMatch set to true")
	}
	return nil
}

// checkSafetyNetHost takes the exact DNS name, not a wildcard. A common name does not count: outside
// TLS, CAs let the applicant choose it.
func checkSafetyNetHost(leaf *x509.Certificate) error {
	if !slices.Contains(leaf.DNSNames, "attest.android.com") {
		return invalid("the SafetyNet certificate is not issued to attest.android.com")
	}
	return nil
}
