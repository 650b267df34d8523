package suite

import (
	"crypto/x509"
	"encoding/asn1"
	"slices"
	"strings"
	"time"

	"github.com/keystile/keystile/cose"
	tv "github.com/keystile/keystile/testvectors"
)

func androidGroups() []group {
	return []group{formatGroup(tv.AndroidKey, androidKeyRules()...), formatGroup(tv.SafetyNet, safetyNetRules()...)}
}

func androidKeyRules() []rule {
	const (
		description, software, hardware        = tv.KeyDescription, tv.SoftwareList, tv.HardwareList
		purpose, allApplications, keyOrigin    = 1, 600, 702
		generated, imported                    = 0, 2
		toSign, toDecrypt, toSignAndVerify, no = "3103 020102", "3103 020101", "3106 020102 020103", "3100"
	)
	oid := asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 11129, 2, 1, 17}
	bare := all(remove(hardware, purpose), remove(hardware, keyOrigin))
	return []rule{
		valid("rsa-key", algorithm(cose.RS256)),
		invalid("certificate-of-another-key", unproven, attestedBy(cose.ES256)),
		invalid("description-missing", unproven, extensionValue(oid, becomes(nil))),
		invalid("description-cut-short", unreadable, rewrite(description, dropLast)),
		refused("description-with-a-trailing-byte", unreadable, rewrite(description, appendZero)),
		invalid("hardware-list-missing", unreadable, remove(description, "hardwareEnforced")),
		invalid("list-cut-short", unreadable, set(description, "softwareEnforced", raw("3002 a105"))),
		invalid("list-member-untagged", unreadable, set(description, "softwareEnforced", raw("3002 0500"))),
		invalid("list-tag-unending", unreadable, set(description, "softwareEnforced", raw("3008 bf ffffffffff7f 00"))),
		refused("origin-repeated-as-imported", unreadable, add(hardware, keyOrigin, imported)),
		valid("long-list-members", set(software, 709, make([]byte, 200)), set(software, 710, make([]byte, 300))),
		invalid("challenge-differs", unproven, edit(description, "attestationChallenge", flipLast)),
		invalid("challenge-empty", unproven, set(description, "attestationChallenge", []byte{})),
		invalid("all-applications-in-software", unproven, set(software, allApplications, asn1.NullRawValue)),
		invalid("all-applications-in-hardware", unproven, set(hardware, allApplications, asn1.NullRawValue)),
		invalid("all-applications-after-an-unknown-tag", unproven, set(hardware, 599, 1),
			set(hardware, allApplications, asn1.NullRawValue)),
		invalid("imported", unproven, set(hardware, keyOrigin, imported)),
		invalid("imported-in-software", unproven, bare, set(software, purpose, raw(toSign)), set(software, keyOrigin, imported)),
		refused("origins-disagree", unproven, set(software, keyOrigin, imported)),
		invalid("origin-not-an-integer", unreadable, set(hardware, keyOrigin, []byte{0})),
		invalid("purpose-is-decryption", unproven, set(hardware, purpose, raw(toDecrypt))),
		invalid("purpose-is-decryption-in-software", unproven, remove(hardware, purpose), set(software, purpose, raw(toDecrypt))),
		invalid("purpose-empty", unproven, set(hardware, purpose, raw(no))),
		invalid("purpose-is-also-decryption", unproven, set(hardware, purpose, raw("3106 020101 020102"))),
		invalid("purpose-not-a-set", unreadable, set(hardware, purpose, 2)),
		tolerated("purpose-is-also-verification", set(hardware, purpose, raw(toSignAndVerify))),
		tolerated("enforced-in-software", bare, set(software, purpose, raw(toSign)), set(software, keyOrigin, generated)),
		tolerated("origin-and-purpose-missing", bare),
		tolerated("tags-unknown", set(hardware, 9, 1), set(hardware, 20000, []byte("future"))),
	}
}

func safetyNetRules() []rule {
	const header, payload = tv.JWSHeader, tv.JWSPayload
	issued := func(offset time.Duration) change { return set(payload, "timestampMs", now.Add(offset).UnixMilli()) }
	token := func(f func([]byte) []byte) change { return edit(tv.Statement, "response", f) }
	stale, otherAlg := either(unproven, untrusted), either(unreadable, badAlgorithm)
	return []rule{
		tolerated("signed-with-es256", attestedBy(cose.ES256)),
		invalid("es256-signature-too-long", unproven, attestedBy(cose.ES256), rewrite(tv.Signature, appendZero)),
		refused("ver-empty", unreadable, set(tv.Statement, "ver", "")),
		refused("host-in-the-common-name-alone", unproven, leaf(func(c *x509.Certificate) { c.DNSNames = nil })),
		refused("host-by-wildcard", unproven, leaf(func(c *x509.Certificate) { c.DNSNames = []string{"*.android.com"} })),
		invalid("header-certificate-not-base64", unreadable, set(header, "x5c", []string{"*"})),
		invalid("not-a-jws", unreadable, token(replace(".", ""))),
		invalid("jws-with-a-fourth-part", unreadable, token(func(old []byte) []byte { return slices.Concat(old, []byte(".e30")) })),
		invalid("jws-not-base64", unreadable, token(replace(".", "*."))),
		invalid("header-not-json", unreadable, rewrite(header, dropLast)),
		invalid("header-alg-none", otherAlg, set(header, "alg", "none"), rewrite(tv.Signature, becomes(nil))),
		invalid("header-alg-hs256", otherAlg, set(header, "alg", "HS256")),
		invalid("header-alg-rs1", otherAlg, attestedBy(cose.RS1)),
		invalid("header-with-a-critical-extension", unreadable, set(header, "crit", []string{"future"}), set(header, "future", 1)),
		invalid("header-without-certificates", unreadable, remove(header, "x5c")),
		invalid("header-with-no-certificate", unreadable, set(header, "x5c", []string{})),
		invalid("header-with-junk-for-a-certificate", malformed, set(header, "x5c", []string{"MAA="})),
		refused("header-with-11-certificates", tooLarge, edit(header, "x5c", func(chain []string) []string {
			return append(chain, slices.Repeat(chain[1:], 9)...)
		})),
		refused("header-nested-17-deep", tooLarge, set(header, "x", tv.Raw(strings.Repeat("[", 16)+strings.Repeat("]", 16)))),
		invalid("other-host", unproven, leaf(func(c *x509.Certificate) {
			c.Subject.CommonName, c.DNSNames = "attest.android.com.evil.example", []string{"attest.android.com.evil.example"}
		})),
		invalid("payload-not-json", unreadable, rewrite(payload, dropLast)),
		refused("payload-member-repeated", unreadable, add(payload, "ctsProfileMatch", true)),
		invalid("nonce-differs", unproven, set(payload, "nonce", "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=")),
		invalid("nonce-missing", unreadable, remove(payload, "nonce")),
		refused("profile-does-not-match", unproven, set(payload, "ctsProfileMatch", false)),
		refused("profile-missing", unreadable, remove(payload, "ctsProfileMatch")),
		refused("profile-as-text", unreadable, set(payload, "ctsProfileMatch", "true")),
		tolerated("old-without-roots", issued(-24*time.Hour)),
		tolerated("a-minute-old", testRoot, issued(-time.Minute)),
		refused("over-a-minute-old", stale, testRoot, issued(-time.Minute-time.Second)),
		refused("from-tomorrow", stale, testRoot, issued(24*time.Hour)),
		refused("timestamp-missing", either(stale, malformed), testRoot, remove(payload, "timestampMs")),
	}
}
