package attestation

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"slices"

	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/reject"
)

// verifyU2F is section 8.6. Its signature covers neither the flags, the counter nor the AAGUID.
func verifyU2F(statement []byte, in *inputs) (verified, error) {
	f, leaf, err := readCertified(statement, sig)
	if err != nil {
		return verified{}, err
	}
	if len(f.x5c) != 1 {
		return verified{}, reject.Errorf(reject.AttestationMalformed,
			"a fido-u2f statement has one certificate, and this one has %d", len(f.x5c))
	}
	public, ok := in.key.Public().(*ecdsa.PublicKey)
	if !ok || public.Curve != elliptic.P256() {
		return verified{}, reject.Errorf(reject.AttestationInvalid,
			"a fido-u2f credential has a P-256 key, and this one is %v", in.key.Algorithm())
	}
	point, _ := public.Bytes() // The key was made from these very bytes.
	data := slices.Concat([]byte{0}, in.auth.RPIDHash, in.clientDataHash(), in.auth.CredentialID, point)

	// ES256 demands that the certificate's key is on P-256.
	return verified{Statement: Statement{formatU2F, Basic, f.x5c}, leaf: leaf}, checkSignedBy(leaf, cose.ES256, data, f.sig, in.cose)
}
