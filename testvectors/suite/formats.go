package suite

import (
	"encoding/asn1"
	"slices"

	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/reject"
	tv "github.com/keystile/keystile/testvectors"
)

func otherFormatGroups() []group {
	oidNonce := asn1.ObjectIdentifier{1, 2, 840, 113635, 100, 8, 2}
	return []group{formatGroup(tv.U2F,
		valid("aaguid-zero", func(d *draft) { clear(d.device.AAGUID[:]) }),
		invalid("two-certificates", unreadable,
			edit(tv.Statement, "x5c", func(chain [][]byte) [][]byte { return append(chain, tv.Root()) })),
		invalid("attested-on-p384", unproven, attestedBy(cose.ES384)),
		invalid("attested-by-rsa", unproven, attestedBy(cose.RS256)),
		invalid("credential-on-p384", unproven, algorithm(cose.ES384)),
		invalid("credential-of-ed25519", unproven, algorithm(cose.EdDSA)),
		invalid("id-changed-after-signing", unproven, set(tv.AuthData, "credentialId", []byte("first")),
			edit(tv.AttestationObject, "authData", replace("first", "other")),
			set(tv.Response, "id", []byte("other")), set(tv.Response, "rawId", []byte("other"))),
	), formatGroup(tv.Apple,
		tolerated("alg-as-early-devices-sent-it", set(tv.Statement, "alg", -7)),
		invalid("certificate-of-another-key", unproven, attestedBy(cose.ES256)),
		invalid("nonce-missing", unproven, extensionValue(oidNonce, becomes(nil))),
		invalid("nonce-differs", unproven, extensionValue(oidNonce, flipLast)),
		invalid("nonce-cut-short", unreadable, extensionValue(oidNonce, dropLast)),
		refused("nonce-with-a-trailing-byte", unreadable, extensionValue(oidNonce, appendZero)),
	), {area: "compound", section: "8.9", ceremonies: registration, base: format(tv.Compound), rules: compoundRules()}}
}

func compoundRules() []rule {
	const object = tv.AttestationObject
	of := func(parts ...tv.Format) change { return format(tv.Compound, parts...) }
	none := map[string]any{"fmt": "none", "attStmt": map[string]any{}}
	second := func(part any) change { return set(object, "attStmt", []any{none, part}) }
	badTPM := edit(tv.CertInfo, "extraData", flipLast)
	return []rule{
		valid("plain"),
		valid("trusted", testRoot),
		valid("many-formats", of(tv.U2F, tv.Apple, tv.AndroidKey, tv.SafetyNet), testRoot),
		tolerated("with-none-and-self", of(tv.None, tv.Self)),
		invalid("no-part", malformed, set(object, "attStmt", []int{})),
		invalid("one-part", malformed, of(tv.Packed)),
		tolerated("10-parts", of(slices.Repeat([]tv.Format{tv.Self}, 10)...)),
		refused("11-parts", tooLarge, of(slices.Repeat([]tv.Format{tv.Self}, 11)...)),
		invalid("statement-a-map", malformed, set(object, "attStmt", none)),
		invalid("part-compound", malformed, of(tv.Packed, tv.Compound)),
		invalid("part-not-a-map", malformed, second(1)),
		invalid("part-without-format", malformed, second(map[string]any{"attStmt": map[string]any{}})),
		invalid("part-without-statement", malformed, second(map[string]any{"fmt": "none"})),
		refused("part-of-an-unknown-format", codes{reject.FormatUnsupported},
			second(map[string]any{"fmt": "future", "attStmt": map[string]any{}})),
		invalid("every-part-invalid", unproven, rewrite(tv.Signature, flipLast)),
		refused("first-part-invalid", unproven, of(tv.TPM, tv.Packed), badTPM),
		refused("last-part-invalid", unproven, of(tv.Packed, tv.TPM), badTPM),
		refused("first-part-untrusted", untrusted, of(tv.Self, tv.Packed), testRoot),
		refused("last-part-untrusted", untrusted, of(tv.Packed, tv.None), testRoot),
	}
}
