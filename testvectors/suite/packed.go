package suite

import (
	"crypto/elliptic"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"

	"github.com/keystile/keystile/cose"
	tv "github.com/keystile/keystile/testvectors"
	"github.com/keystile/keystile/testvectors/internal/seeded"
)

func fidoExtension(n int) asn1.ObjectIdentifier {
	return asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 45724, 1, 1, n}
}

var oidSerial, oidAAGUID, oidFirmware = fidoExtension(2), fidoExtension(4), fidoExtension(5)

func critical(e *pkix.Extension) { e.Critical = true }

func packedGroups() []group {
	subject := func(f func(*pkix.Name)) change { return leaf(func(c *x509.Certificate) { f(&c.Subject) }) }
	firmware, serial := extensionValue(oidFirmware, becomes(der(42))), extensionValue(oidSerial, becomes(der([]byte("serial"))))
	weak := either(unproven, badKey, badAlgorithm)
	rules := append(certificateRules(),
		invalid("country-missing", unproven, subject(func(n *pkix.Name) { n.Country = nil })),
		invalid("country-not-a-code", unproven, subject(func(n *pkix.Name) { n.Country = []string{"Atlantis"} })),
		refused("unit-among-others", unproven,
			subject(func(n *pkix.Name) { n.OrganizationalUnit = append(n.OrganizationalUnit, "Sales") })),
		invalid("organization-missing", unproven, subject(func(n *pkix.Name) { n.Organization = nil })),
		invalid("common-name-missing", unproven, subject(func(n *pkix.Name) { n.CommonName = "" })),
		invalid("unit-missing", unproven, subject(func(n *pkix.Name) { n.OrganizationalUnit = nil })),
		invalid("unit-other", unproven, subject(func(n *pkix.Name) { n.OrganizationalUnit = []string{"Authenticator attestation"} })),
		valid("subject-in-utf8", subject(func(n *pkix.Name) { n.Organization = []string{"Schlüssel"} })),
		invalid("aaguid-extension-critical", unproven, extension(oidAAGUID, critical)),
		valid("firmware-extension", firmware),
		invalid("firmware-version-negative", unproven, extensionValue(oidFirmware, becomes(der(-1)))),
		invalid("firmware-extension-critical", unproven, firmware, extension(oidFirmware, critical)),
		valid("serial-extension", serial),
		invalid("serial-extension-critical", unproven, serial, extension(oidSerial, critical)),
		valid("credential-of-another-algorithm", algorithm(cose.EdDSA), offer(cose.EdDSA)),
		invalid("signed-by-another-key", unproven,
			leaf(func(c *x509.Certificate) { c.PublicKey = seeded.ECDSA(elliptic.P256(), "other").Public() })),
		refused("attested-by-rsa-of-1024-bits", weak, attestationKey(cose.RS256, seeded.RSA(1024, "attester"))),
		invalid("attested-on-another-curve", weak, attestationKey(cose.ESP256, seeded.ECDSA(elliptic.P384(), "attester"))),
	)
	for _, alg := range algorithms[1:] {
		rules = append(rules, valid("attested-by-"+nameOf(alg), attestedBy(alg)))
	}
	return []group{formatGroup(tv.Packed, rules...), formatGroup(tv.Self,
		invalid("alg-differs-from-the-key", unproven, set(tv.Statement, "alg", -9)),
		invalid("signed-by-another-key", unproven, attestedBy(cose.ES256)),
		invalid("x5c-null", malformed, set(tv.Statement, "x5c", nil)),
		invalid("x5c-empty", malformed, set(tv.Statement, "x5c", []int{})),
	)}
}

// certificateRules are those that sections 8.2.1 and 8.3.1 share.
func certificateRules() []rule {
	return []rule{
		invalid("certificate-version-2", unreadable, rewrite(tv.Leaf, replace("\xa0\x03\x02\x01\x02", "\xa0\x03\x02\x01\x01"))),
		invalid("certificate-of-a-ca", unproven, leaf(func(c *x509.Certificate) { c.IsCA = true })),
		refused("basic-constraints-missing", unproven, leaf(func(c *x509.Certificate) { c.BasicConstraintsValid = false })),
		valid("aaguid-extension-missing", extensionValue(oidAAGUID, becomes(nil))),
		invalid("aaguid-extension-differs", unproven, extensionValue(oidAAGUID, flipLast)),
		invalid("aaguid-extension-wrapped-once", unreadable, extensionValue(oidAAGUID, becomes(aaguid[:]))),
		invalid("aaguid-extension-with-a-trailing-byte", unreadable, extensionValue(oidAAGUID, appendZero)),
		invalid("aaguid-zero-under-the-extension", unproven, set(tv.AuthData, "aaguid", make([]byte, 16))),
	}
}
