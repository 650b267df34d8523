package attestation

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"

	"golang.org/x/crypto/cryptobyte"
	der "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/internal/certpath"
	"github.com/keystile/keystile/reject"
)

var oidAAGUID = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 45724, 1, 1, 4}

// readCertified reads a statement that must have x5c, and parses its first certificate.
func readCertified(statement []byte, others member) (fields, *x509.Certificate, error) {
	f, err := readFields(statement, x5c|others, 0)
	if err != nil {
		return f, nil, err
	}
	leaf, err := parseLeaf(f.x5c)
	return f, leaf, err
}

func parseLeaf(chain [][]byte) (*x509.Certificate, error) {
	leaf, err := certpath.Parse(chain[0])
	if err != nil {
		return nil, reject.Errorf(reject.AttestationMalformed,
			"the attestation certificate does not parse: %s", reject.Quote(err.Error()))
	}
	return leaf, nil
}

// checkSignedBy checks a statement's signature by the certificate's key.
func checkSignedBy(leaf *x509.Certificate, a cose.Algorithm, message, signature []byte, o cose.Options) error {
	key, err := cose.NewKey(a, leaf.PublicKey, o)
	if err != nil {
		return invalidIf("the attestation certificate", err)
	}
	return invalidIf("the attestation statement", key.Verify(message, signature))
}

// checkCertifiesKey checks that the certificate is for the credential's own key.
func checkCertifiesKey(leaf *x509.Certificate, key cose.Key) error {
	public, ok := leaf.PublicKey.(interface{ Equal(crypto.PublicKey) bool })
	if !ok || !public.Equal(key.Public()) {
		return invalid("the attestation certificate is not for the credential's public key")
	}
	return nil
}

// checkEndEntity holds the rules that sections 8.2.1 and 8.3.1 share.
func checkEndEntity(leaf *x509.Certificate) error {
	if leaf.Version != 3 {
		return reject.Errorf(reject.AttestationInvalid, "the attestation certificate has version %d, not 3", leaf.Version)
	}
	if !leaf.BasicConstraintsValid || leaf.IsCA {
		return invalid("the attestation certificate must have basic constraints with CA set to false")
	}
	return nil
}

// checkAAGUIDExtension checks that a certificate that names a model names the attested one.
func checkAAGUIDExtension(leaf *x509.Certificate, attested authdata.AAGUID) error {
	e := extensionOf(leaf, oidAAGUID)
	if e == nil {
		return nil
	}
	if named, _ := only(certpath.Tidy(e.Value), der.OCTET_STRING); !bytes.Equal(named, attested[:]) {
		return reject.Errorf(reject.AttestationInvalid,
			"the certificate's AAGUID extension %.32x is not an octet string of the attested %v", e.Value, attested)
	}
	return nil
}

// extensionOf returns an extension, or nil. crypto/x509 has refused repeated ones.
func extensionOf(cert *x509.Certificate, id asn1.ObjectIdentifier) *pkix.Extension {
	for i := range cert.Extensions {
		if cert.Extensions[i].Id.Equal(id) {
			return &cert.Extensions[i]
		}
	}
	return nil
}

// only returns what lies within the given tags, where each element is alone within the one before.
func only(s cryptobyte.String, tags ...der.Tag) (cryptobyte.String, bool) {
	for _, tag := range tags {
		var inner cryptobyte.String
		if !s.ReadASN1(&inner, tag) || !s.Empty() {
			return nil, false
		}
		s = inner
	}
	return s, true
}
