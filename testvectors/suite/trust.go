package suite

import (
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/x509"
	"encoding/asn1"
	"slices"
	"time"

	tv "github.com/keystile/keystile/testvectors"
	"github.com/keystile/keystile/testvectors/internal/seeded"
)

var unknownCritical = func() change {
	oid := asn1.ObjectIdentifier{2, 999, 1}
	return all(extensionValue(oid, becomes(der(1))), extension(oid, critical))
}()

// otherRoot returns a certificate with the test root's name and key identifier, but another key.
// An edit may change more of it.
func otherRoot(edit func(*x509.Certificate)) tv.Bytes {
	template, err := x509.ParseCertificate(tv.Root())
	if err != nil {
		panic(err)
	}
	key := ed25519.NewKeyFromSeed(seeded.Bytes("other root", ed25519.SeedSize))
	template.PublicKey, template.SignatureAlgorithm = key.Public(), x509.PureEd25519
	parent := *template
	if edit != nil {
		edit(template)
	}
	certificate, err := x509.CreateCertificate(nil, template, &parent, template.PublicKey, key)
	if err != nil {
		panic(err)
	}
	return certificate
}

// reissuedRoot trusts the test root's name and key in an edited certificate.
func reissuedRoot(edit func(*x509.Certificate)) change {
	return roots(otherRoot(func(c *x509.Certificate) {
		c.PublicKey = seeded.ECDSA(elliptic.P256(), "root").Public()
		edit(c)
	}))
}

// anchor trusts one certificate of the response's own chain.
func anchor(i int) change {
	return func(d *draft) {
		editX5C(i, func(certificate []byte) []byte { roots(certificate)(d); return certificate })(d)
	}
}

func trustGroups() []group {
	chain := func(f func([][]byte) [][]byte) change { return edit(tv.Statement, "x5c", f) }
	repeated := func(n int) change {
		return chain(func(c [][]byte) [][]byte { return append(c, slices.Repeat(c[1:], n-2)...) })
	}
	issuer := func(f func(*x509.Certificate)) change { return certificate(tv.Intermediate, f) }
	expired := func(c *x509.Certificate) { c.NotAfter = now.Add(-time.Second) }
	withRoot := chain(func(c [][]byte) [][]byte { return append(c, tv.Root()) })
	return []group{{area: "trust", ceremonies: registration, base: all(format(tv.Packed), testRoot), rules: []rule{
		valid("root-among-others", roots(otherRoot(nil), tv.Root())),
		valid("root-also-in-the-chain", withRoot),
		valid("intermediate-as-anchor", anchor(1)),
		valid("leaf-as-anchor", anchor(0)),
		valid("root-reissued", reissuedRoot(func(c *x509.Certificate) { c.MaxPathLen = 1 })),
		tolerated("last-second-of-the-leaf", leaf(func(c *x509.Certificate) { c.NotAfter = now })),
		tolerated("any-extended-key-usage", leaf(func(c *x509.Certificate) {
			c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageCodeSigning}
		})),
		tolerated("serial-number-negative", rewrite(tv.Leaf, replace("\x02\x01\x03", "\x02\x01\x83"))),
		invalid("no-roots", untrusted, roots()),
		invalid("own-root-in-the-chain", untrusted, withRoot, roots(otherRoot(nil))),
		refused("none-attestation", untrusted, format(tv.None)),
		refused("self-attestation", untrusted, format(tv.Self)),
		invalid("intermediate-missing", untrusted, chain(func(c [][]byte) [][]byte { return c[:1] })),
		invalid("intermediate-not-a-certificate", either(untrusted, unreadable), editX5C(1, becomes([]byte("junk")))),
		invalid("leaf-forged", untrusted, editX5C(0, flipLast)),
		invalid("intermediate-forged", untrusted, editX5C(1, flipLast)),
		invalid("leaf-expired", untrusted, leaf(expired)),
		invalid("leaf-not-yet-valid", untrusted, leaf(func(c *x509.Certificate) { c.NotBefore = now.AddDate(90, 0, 0) })),
		invalid("intermediate-expired", untrusted, issuer(expired)),
		refused("root-expired", untrusted, reissuedRoot(expired)),
		refused("leaf-as-anchor-expired", untrusted, anchor(0), leaf(expired)),
		invalid("intermediate-not-a-ca", untrusted, issuer(func(c *x509.Certificate) { c.IsCA = false })),
		invalid("intermediate-may-not-sign-certificates", untrusted,
			issuer(func(c *x509.Certificate) { c.KeyUsage = x509.KeyUsageCRLSign })),
		refused("path-longer-than-the-root-allows", untrusted,
			reissuedRoot(func(c *x509.Certificate) { c.MaxPathLen, c.MaxPathLenZero = 0, true })),
		invalid("critical-extension-unknown", untrusted, unknownCritical),
		tolerated("10-certificates", repeated(10)),
		refused("11-certificates", tooLarge, repeated(11)),
	}}, {area: "no-roots", ceremonies: registration, base: all(format(tv.Packed), func(d *draft) { d.Now = now }), rules: []rule{
		tolerated("leaf-expired", leaf(expired)),
		tolerated("leaf-forged", editX5C(0, flipLast)),
		tolerated("intermediate-not-a-certificate", editX5C(1, becomes([]byte("junk")))),
		refused("11-certificates", tooLarge, repeated(11)),
	}}}
}
