// Package certpath parses X.509 certificates and builds paths from them to given roots, for
// attestation statements and for metadata.
package certpath

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"math/big"
	"slices"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// MaxLength is the limit on the certificates of one chain.
const MaxLength = 10

// Parse is x509.ParseCertificate, but bears with the slips of DER that [Tidy] and mend list, since a
// device's certificate is never replaced. Raw and RawTBSCertificate are the bytes that came, so the
// issuer's signature is checked over those.
func Parse(der []byte) (*x509.Certificate, error) {
	cert, err := x509.ParseCertificate(der)
	if err == nil && endsInWholeBytes(der, cert.Signature) && isText(&cert.Subject) && isText(&cert.Issuer) {
		return cert, nil
	}
	tidied := Tidy(der)
	if cert, err = x509.ParseCertificate(mend(tidied)); err != nil {
		return nil, err
	}
	cert.Raw, cert.RawTBSCertificate = der, child(child(element{content: der}, 0), 0).whole
	cert.SerialNumber = serialNumber(child(child(element{content: tidied}, 0), 0))
	return cert, nil
}

// endsInWholeBytes reports whether a certificate ends in the signature, after a count of no unused
// bits. Where there are some, crypto/x509 has shifted the signature by them.
func endsInWholeBytes(der, signature []byte) bool {
	before, found := bytes.CutSuffix(der, signature)
	return found && bytes.HasSuffix(before, []byte{0})
}

// isText reports whether all of a name was read. From Go 1.27 on, crypto/x509 passes over a value
// whose string type it does not know.
func isText(name *pkix.Name) bool {
	return !slices.ContainsFunc(name.Names, func(attribute pkix.AttributeTypeAndValue) bool {
		_, read := attribute.Value.(string)
		return !read
	})
}

// serialNumber reads the number, with its sign, from a signed part that crypto/x509 has parsed.
func serialNumber(signed element) *big.Int {
	serial := new(big.Int)
	fields := cryptobyte.String(signed.content)
	_ = fields.SkipOptionalASN1(tagVersion) && fields.ReadASN1Integer(serial)
	return serial
}

// child returns an element within another, or the zero element.
func child(parent element, index int) element {
	var e element
	rest := cryptobyte.String(parent.content)
	for range index + 1 {
		e, _ = readElement(&rest)
	}
	return e
}

var (
	tagVersion    = asn1.Tag(0).Constructed().ContextSpecific()
	tagExtensions = asn1.Tag(3).Constructed().ContextSpecific()
)
