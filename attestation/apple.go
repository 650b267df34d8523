package attestation

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"crypto/x509"
	"encoding/asn1"

	der "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/keystile/keystile/internal/certpath"
)

var oidAppleNonce = asn1.ObjectIdentifier{1, 2, 840, 113635, 100, 8, 2}

// verifyApple is section 8.8.
func verifyApple(statement []byte, in *inputs) (verified, error) {
	f, leaf, err := readCertified(statement, 0)
	if err != nil {
		return verified{}, err
	}
	return verified{Statement: Statement{"apple", AnonCA, f.x5c}, leaf: leaf}, cmp.Or(
		checkAppleNonce(leaf, sha256.Sum256(in.toBeSigned())),
		checkCertifiesKey(leaf, in.key),
	)
}

func checkAppleNonce(leaf *x509.Certificate, want [32]byte) error {
	e := extensionOf(leaf, oidAppleNonce)
	if e == nil {
		return invalid("the apple certificate has no nonce extension")
	}
	nonce, _ := only(certpath.Tidy(e.Value), der.SEQUENCE, der.Tag(1).Constructed().ContextSpecific(), der.OCTET_STRING)
	if !bytes.Equal(nonce, want[:]) {
		return invalid("the apple certificate's nonce is not the hash of this authenticator data and client data")
	}
	return nil
}
