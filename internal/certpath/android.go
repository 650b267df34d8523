package certpath

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
	"time"
)

// OIDKeyDescription is the extension in which Android describes an attested key.
var OIDKeyDescription = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 11129, 2, 1, 17}

// A provisioning is one of the two ways in which a phone gets its attestation key.
type provisioning struct {
	name string
	// length is the number of certificates in the chain, with the root.
	length int
}

var (
	factory = provisioning{"factory-provisioned", 4}
	remote  = provisioning{"remotely provisioned", 5}
)

// provisioningOf tells the kind of a chain by the certificate under its root.
func provisioningOf(underRoot *x509.Certificate) (kind provisioning, known bool) {
	switch {
	case underRoot.Subject.SerialNumber != "":
		return factory, true
	case underRoot.Subject.CommonName == "Droid CA2":
		return remote, true
	}
	return provisioning{}, false
}

// IsAndroid reports whether a certificate after the first is named as Google names those that certify Android keys.
func IsAndroid(chain []*x509.Certificate) bool {
	return len(chain) > 1 && slices.ContainsFunc(chain[1:], func(cert *x509.Certificate) bool {
		_, known := provisioningOf(cert)
		return known
	})
}

// VerifyAndroid is [Path] for an Android key. It judges a factory-provisioned or remotely provisioned
// chain as Google's verifier does, and any other by RFC 5280. Google's rules are safe only if the
// caller holds the path against Google's status list.
func VerifyAndroid(leaf *x509.Certificate, rest [][]byte, o Options) ([]*x509.Certificate, error) {
	issuers, err := ParseIssuers(rest)
	if err := cmp.Or(o.check(), err, checkNoAttestedKey(issuers)); err != nil {
		return nil, err
	}
	var refusal error
	for _, kind := range []provisioning{factory, remote} {
		if !kind.fits(issuers) {
			continue
		}
		path, err := o.unrevoked(o.googlePaths(kind, leaf, issuers[:kind.length-2]))
		if path != nil {
			return path, nil
		}
		refusal = cmp.Or(refusal, err)
	}
	path, err := o.unrevoked(o.search(leaf, issuers))
	if err = cmp.Or(err, checkOtherShape(path)); err != nil {
		return nil, cmp.Or(refusal, err)
	}
	return path, nil
}

// checkNoAttestedKey refuses a chain that an app has extended, by signing a certificate with its own attested key.
func checkNoAttestedKey(issuers []*x509.Certificate) error {
	for i, cert := range issuers {
		if slices.ContainsFunc(cert.Extensions, func(e pkix.Extension) bool { return e.Id.Equal(OIDKeyDescription) }) {
			return fmt.Errorf("the chain is extended: certificate %d has a key description, and only the first may",
				i+2)
		}
	}
	return nil
}

// fits reports whether the issuers were sent in the order and number of this kind, with or without the root.
func (kind provisioning) fits(issuers []*x509.Certificate) bool {
	if len(issuers) != kind.length-1 && len(issuers) != kind.length-2 {
		return false
	}
	found, _ := provisioningOf(issuers[kind.length-3])
	return found == kind
}

// googlePaths has crypto/x509 judge copies of the certificates, from which the limits that Google
// waives are lifted. The signatures are still those over the bytes that came.
func (o Options) googlePaths(
	kind provisioning, leaf *x509.Certificate, sent []*x509.Certificate,
) ([][]*x509.Certificate, error) {
	issuers := make([]*x509.Certificate, len(sent))
	for i, cert := range sent {
		if err := kind.checkDates(cert, o.Now); err != nil {
			return nil, fmt.Errorf("certificate %d of the %s chain %w", i+2, kind.name, err)
		}
		issuers[i] = timeless(cert)
		issuers[i].MaxPathLen = -1 // The chain's length is fixed.
	}
	// Some makers did not mark the certificate that signs the leaf as a CA.
	signer := issuers[0]
	signer.BasicConstraintsValid, signer.IsCA, signer.KeyUsage = true, true, x509.KeyUsageCertSign

	leaf = timeless(leaf) // The phone's own clock sets its dates.
	// The caller reads the key description, so it may be critical.
	leaf.UnhandledCriticalExtensions = slices.DeleteFunc(
		slices.Clone(leaf.UnhandledCriticalExtensions), OIDKeyDescription.Equal)
	paths, err := o.search(leaf, issuers)
	invalid, ok := errors.AsType[x509.CertificateInvalidError](err)
	if ok && kind == factory && o.Now.After(invalid.Cert.NotAfter) {
		o.Now = invalid.Cert.NotAfter // Only a root can have expired, and that does not count either.
		paths, err = o.search(leaf, issuers)
	}
	// crypto/x509 takes issuers in any order, but each was excused for the place in which it was sent.
	return slices.DeleteFunc(paths, func(path []*x509.Certificate) bool {
		return len(path) != kind.length || !slices.EqualFunc(path[1:len(path)-1], sent, (*x509.Certificate).Equal)
	}), err
}

// checkDates lets a factory's certificates outlive their dates, since their keys cannot be replaced.
func (kind provisioning) checkDates(cert *x509.Certificate, now time.Time) error {
	switch {
	case now.Before(cert.NotBefore):
		return fmt.Errorf("is not valid before %s", cert.NotBefore.Format(time.RFC3339))
	case now.After(cert.NotAfter) && kind != factory:
		return fmt.Errorf("expired at %s", cert.NotAfter.Format(time.RFC3339))
	}
	return nil
}

func timeless(cert *x509.Certificate) *x509.Certificate {
	lifted := *cert
	lifted.NotBefore, lifted.NotAfter = time.Time{}, time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC)
	return &lifted
}

// checkOtherShape keeps RFC 5280 from admitting a path of one of Google's kinds, which Google's rules
// have refused. A path that ends below the root, at an issuer that is trusted by itself, has no kind.
func checkOtherShape(path []*x509.Certificate) error {
	last := len(path) - 1
	if last < 2 || !bytes.Equal(path[last].RawSubject, path[last].RawIssuer) {
		return nil
	}
	if kind, known := provisioningOf(path[last-1]); known {
		return fmt.Errorf("a %s chain must be exactly %d certificates with its root, each followed by its issuer",
			kind.name, kind.length)
	}
	return nil
}
