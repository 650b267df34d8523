package suite

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"slices"

	"github.com/keystile/keystile/cose"
	tv "github.com/keystile/keystile/testvectors"
)

func tpmGroups() []group {
	return []group{formatGroup(tv.TPM, slices.Concat([]rule{
		invalid("ver-other", unreadable, set(tv.Statement, "ver", "1.2")),
		valid("attested-by-rs256", attestedBy(cose.RS256)),
		valid("attested-by-ps256", attestedBy(cose.PS256)),
		valid("attested-by-es384", attestedBy(cose.ES384)),
		tolerated("attested-by-rs1", attestedBy(cose.RS1), testRoot),
		refused("attested-without-a-hash", either(unproven, badAlgorithm), attestedBy(cose.EdDSA)),
	}, pubAreaRules(), certInfoRules(), certificateRules(), aikRules())...)}
}

func pubAreaRules() []rule {
	const area = tv.PubArea
	rsa := algorithm(cose.RS256)
	return []rule{
		valid("rsa-key", rsa),
		valid("rsa-exponent-written-out", rsa, set(area, "exponent", 65537)),
		valid("rsa-scheme-with-a-hash", rsa, set(area, "scheme", raw("0014 000b"))),
		invalid("rsa-exponent-differs", unproven, rsa, set(area, "exponent", 3)),
		invalid("rsa-modulus-differs", unproven, rsa, edit(area, "unique", func(n []byte) []byte { n[9] ^= 1; return n })),
		invalid("rsa-key-bits-differ", unreadable, rsa, set(area, "keyBits", 1024)),
		valid("p384-key", algorithm(cose.ES384)),
		valid("p521-key", algorithm(cose.ES512)),
		valid("ecc-scheme-with-a-hash", set(area, "scheme", raw("0018 000b"))),
		valid("ecc-kdf-with-a-hash", set(area, "kdf", raw("0020 000b"))),
		valid("auth-policy", set(area, "authPolicy", make([]byte, 32))),
		tolerated("ecc-x-with-a-leading-zero", edit(area, "x", prependZero)),
		invalid("ecc-x-differs", unproven, edit(area, "x", flipLast)),
		invalid("ecc-y-differs", unproven, edit(area, "y", flipLast)),
		invalid("ecc-curve-differs", unproven, set(area, "curveID", 4)),
		invalid("ecc-curve-unknown", unreadable, set(area, "curveID", 0x10)),
		invalid("rsa-area-for-an-ecc-key", unproven,
			rewrite(area, becomes(unhex("0001 000b 00060472 0000 0010 0010 0008 00000000 0001 ff")))),
		invalid("pub-area-of-an-unknown-type", unreadable, set(area, "type", 8)),
		invalid("pub-area-cut-short", unreadable, rewrite(area, dropLast)),
		refused("pub-area-with-a-trailing-byte", unreadable, rewrite(area, appendZero)),
		tolerated("name-by-sha1", set(area, "nameAlg", 0x04)),
		valid("name-by-sha384", set(area, "nameAlg", 0x0c)),
		valid("name-by-sha512", set(area, "nameAlg", 0x0d)),
		invalid("name-by-no-hash", unreadable, set(area, "nameAlg", 0x10)),
	}
}

func certInfoRules() []rule {
	const info = tv.CertInfo
	return []rule{
		invalid("magic-other", unproven, set(info, "magic", uint32(0xff544348))),
		invalid("type-is-a-quote", unproven, set(info, "type", 0x8018)),
		invalid("extra-data-differs", unproven, edit(info, "extraData", flipLast)),
		invalid("extra-data-empty", unproven, set(info, "extraData", []byte{})),
		invalid("name-differs", unproven, edit(info, "name", flipLast)),
		invalid("name-empty", unreadable, set(info, "name", []byte{})),
		invalid("name-labelled-with-another-hash", unreadable, edit(info, "name", replace("\x00\x0b", "\x00\x0c"))),
		invalid("pub-area-changed-after-signing", unproven, edit(tv.Statement, "pubArea", replace("\x04\x72", "\x04\x70"))),
		invalid("cert-info-changed-after-signing", unproven, edit(tv.Statement, "certInfo", flipLast)),
		invalid("cert-info-cut-short", unreadable, rewrite(info, dropLast)),
		refused("cert-info-with-a-trailing-byte", unreadable, rewrite(info, appendZero)),
		valid("ignored-fields-are-odd", set(info, "qualifiedSigner", []byte{}), set(info, "firmwareVersion", -1),
			set(info, "qualifiedName", []byte{})),
	}
}

func aikRules() []rule {
	oidAltName := asn1.ObjectIdentifier{2, 5, 29, 17}
	attribute := func(n int, value string) pkix.AttributeTypeAndValue {
		return pkix.AttributeTypeAndValue{Type: asn1.ObjectIdentifier{2, 23, 133, 2, n}, Value: value}
	}
	maker, model, version := attribute(1, "id:4E455721"), attribute(2, "model"), attribute(3, "id:01")
	altName := func(attributes ...pkix.AttributeTypeAndValue) change {
		directory := asn1.RawValue{Class: asn1.ClassContextSpecific, Tag: 4, IsCompound: true, Bytes: der(pkix.RDNSequence{attributes})}
		return extensionValue(oidAltName, becomes(der([]asn1.RawValue{directory})))
	}
	return []rule{
		invalid("subject-not-empty", unproven, leaf(func(c *x509.Certificate) { c.Subject.CommonName = "TPM" })),
		invalid("subject-with-an-unusual-attribute", unproven,
			leaf(func(c *x509.Certificate) { c.Subject.ExtraNames = []pkix.AttributeTypeAndValue{model} })),
		invalid("alt-name-missing", unproven, extensionValue(oidAltName, becomes(nil))),
		invalid("alt-name-of-a-host", unproven, extensionValue(oidAltName, becomes(unhex("3003 820161")))),
		invalid("alt-name-not-a-name", unreadable, extensionValue(oidAltName, becomes(unhex("3004 a402 0500")))),
		invalid("alt-name-without-manufacturer", unproven, altName(model, version)),
		invalid("alt-name-without-model", unproven, altName(maker, version)),
		invalid("alt-name-without-version", unproven, altName(maker, model)),
		invalid("alt-name-with-an-empty-model", unproven, altName(maker, attribute(2, ""), version)),
		tolerated("alt-name-in-one-set-from-a-new-vendor", altName(maker, model, version), testRoot),
		invalid("key-usage-missing", unproven, leaf(func(c *x509.Certificate) { c.UnknownExtKeyUsage = nil })),
		invalid("key-usage-of-an-endorsement-key", unproven, leaf(func(c *x509.Certificate) { c.UnknownExtKeyUsage[0][4] = 1 })),
		valid("key-usage-among-others", leaf(func(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth} })),
		invalid("other-critical-extension", either(untrusted, unproven), testRoot, unknownCritical),
	}
}
