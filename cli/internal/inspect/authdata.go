package inspect

import (
	"crypto/x509"
	"encoding/base64"
	"errors"

	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/internal/wire/cbor"
	"github.com/keystile/keystile/reject"
)

// Where the fixed fields of authenticator data end (sections 6.1 and 6.5.1).
const (
	endOfFlags    = 33
	endOfCount    = 37
	endOfAAGUID   = 53
	endOfIDLength = 55
)

func (p *printer) authData(data []byte) {
	a, err := authdata.Parse(data)
	p.hex("rpIdHash", a.RPIDHash)
	if len(data) >= endOfFlags {
		p.line("flags: 0x%02x (%v)", byte(a.Flags), a.Flags)
	}
	if len(data) >= endOfCount {
		p.line("signCount: %d", a.SignCount)
	}
	if a.Flags.Has(authdata.HasCredential) && len(data) >= endOfAAGUID {
		p.line("aaguid: %v", a.AAGUID)
	}
	end := endOfCount
	if len(a.CredentialID) > 0 {
		p.line("credentialId: %s (%d bytes)", base64.RawURLEncoding.EncodeToString(a.CredentialID), len(a.CredentialID))
		end = endOfIDLength + len(a.CredentialID) + len(a.PublicKey)
	}
	switch {
	case a.PublicKey != nil:
		p.within("credentialPublicKey", a.PublicKey, (*printer).key)
	case len(a.CredentialID) > 0 && len(a.CredentialID) <= authdata.MaxCredentialID:
		p.within("credentialPublicKey, and all after it", data[end:], (*printer).key)
	}
	reached := a.PublicKey != nil || !a.Flags.Has(authdata.HasCredential)
	switch {
	case a.Extensions != nil:
		p.within("extensions", a.Extensions, (*printer).extensions)
	case a.Flags.Has(authdata.HasExtensions) && reached && end < len(data):
		p.within("extensions, and all after them", data[end:], (*printer).extensions)
	}
	p.fault(err, data)
}

func (p *printer) extensions(data []byte) { p.cborMap(data, vocabulary{}) }

// key shows a COSE key, and why the verifier would not take it.
func (p *printer) key(data []byte) {
	if !p.cborMap(data, vocabulary{labels: keyLabels(data)}) {
		return
	}
	if _, err := cose.ParseNewKey(data, p.cose); errors.Is(err, reject.AlgorithmNotAllowed) {
		p.line("NOT CHECKED: %v", err)
	} else {
		p.fault(err, data)
	}
}

// keyLabels looks ahead for the key type, on which the negative labels depend.
func keyLabels(data []byte) map[int64]string {
	labels := map[int64]string{1: "kty", 2: "kid", 3: "alg", 4: "key_ops", -1: "crv", -2: "x", -3: "y"}
	r := cbor.NewReader(data)
	for key := range r.Map {
		if label, _ := key.Int(); label == 1 {
			switch numberNames["kty"][r.Int()] {
			case "RSA":
				labels[-1], labels[-2], labels[-3] = "n", "e", "d"
			case "AKP":
				labels[-1], labels[-2] = "pub", "priv"
			}
		}
	}
	return labels
}

// keyInEitherForm shows a member named publicKey: COSE in a record, and DER in a response.
func (p *printer) keyInEitherForm(data []byte) {
	if r := cbor.NewReader(data); r.Peek() == cbor.Map {
		p.key(data)
	} else if public, err := x509.ParsePKIXPublicKey(data); err == nil {
		p.line("subjectPublicKeyInfo: %s", describeKey(public))
	} else {
		p.hex("neither COSE nor known DER", data)
	}
}
