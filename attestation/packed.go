package attestation

import (
	"cmp"
	"crypto/x509"
	"encoding/asn1"
	"math/big"
	"slices"

	"golang.org/x/crypto/cryptobyte"

	"github.com/keystile/keystile/internal/certpath"
	"github.com/keystile/keystile/reject"
)

var (
	oidSerialNumber    = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 45724, 1, 1, 2}
	oidFirmwareVersion = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 45724, 1, 1, 5}
)

// verifyPacked is section 8.2.
func verifyPacked(statement []byte, in *inputs) (verified, error) {
	f, err := readFields(statement, alg|sig, x5c)
	if err != nil {
		return verified{}, err
	}
	if f.x5c == nil {
		return verified{Statement: Statement{Format: "packed", Type: Self}}, checkSelfSigned(&f, in)
	}
	leaf, err := parseLeaf(f.x5c)
	if err != nil {
		return verified{}, err
	}
	return verified{Statement: Statement{"packed", Basic, f.x5c}, leaf: leaf}, cmp.Or(
		checkSignedBy(leaf, f.alg, in.toBeSigned(), f.sig, in.cose),
		checkEndEntity(leaf),
		checkPackedSubject(leaf),
		checkPackedExtensions(leaf),
		checkAAGUIDExtension(leaf, in.auth.AAGUID),
	)
}

func checkSelfSigned(f *fields, in *inputs) error {
	if f.alg != in.key.Algorithm() {
		return reject.Errorf(reject.AttestationInvalid,
			"the self attestation's algorithm is %v, and the credential's is %v", f.alg, in.key.Algorithm())
	}
	return invalidIf("the self attestation", in.key.Verify(in.toBeSigned(), f.sig))
}

// checkPackedSubject is section 8.2.1. The string types go unchecked, since devices vary in them.
func checkPackedSubject(leaf *x509.Certificate) error {
	s := &leaf.Subject
	if len(s.Country) != 1 || len(s.Country[0]) != 2 {
		return invalid("the attestation certificate's subject needs one country code of two letters")
	}
	if len(s.Organization) == 0 || s.Organization[0] == "" {
		return invalid("the attestation certificate's subject has no organization")
	}
	if !slices.Equal(s.OrganizationalUnit, []string{"Authenticator Attestation"}) {
		return invalid(`the attestation certificate's subject needs the one organizational unit "Authenticator Attestation"`)
	}
	if s.CommonName == "" {
		return invalid("the attestation certificate's subject has no common name")
	}
	return nil
}

// checkPackedExtensions is sections 8.2.1 and 8.2.2.
func checkPackedExtensions(leaf *x509.Certificate) error {
	for _, id := range []asn1.ObjectIdentifier{oidAAGUID, oidFirmwareVersion, oidSerialNumber} {
		if e := extensionOf(leaf, id); e != nil && e.Critical {
			return reject.Errorf(reject.AttestationInvalid, "the attestation certificate's extension %v must not be critical", id)
		}
	}
	if e := extensionOf(leaf, oidFirmwareVersion); e != nil {
		var version big.Int
		s := cryptobyte.String(certpath.Tidy(e.Value))
		if !s.ReadASN1Integer(&version) || !s.Empty() || version.Sign() < 0 {
			return invalid("the attestation certificate's firmware version is not an integer of zero or more")
		}
	}
	return nil
}
