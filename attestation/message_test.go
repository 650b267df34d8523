package attestation_test

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/reject"
	tv "github.com/keystile/keystile/testvectors"
)

func inLeaf(edit func(*x509.Certificate)) tv.Fault { return tv.EditCertificate(tv.Leaf, edit) }

func replacing(part tv.Part, old, with string) tv.Fault {
	return tv.Rewrite(part, func(data []byte) []byte { return []byte(strings.Replace(string(data), old, with, 1)) })
}

func firmware(value string) tv.Fault {
	return inLeaf(func(c *x509.Certificate) {
		id := asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 45724, 1, 1, 5}
		c.ExtraExtensions = append(c.ExtraExtensions, pkix.Extension{Id: id, Value: []byte(value)})
	})
}

func inJWS(edit func(parts []string)) tv.Fault {
	return tv.Edit(tv.Statement, "response", func(compact []byte) []byte {
		parts := strings.Split(string(compact), ".")
		edit(parts)
		return []byte(strings.Join(parts, "."))
	})
}

// A later check would refuse most of these too, but for a reason that misleads.
func TestARefusalNamesItsFirstCause(t *testing.T) {
	const malformed, invalid = reject.AttestationMalformed, reject.AttestationInvalid
	const p256, p256KeyOfUnknownType = "\x2a\x86\x48\xce\x3d\x02\x01", "\x2a\x86\x48\xce\x3d\x02\x7f"
	softwareList := func(der string) tv.Fault { return tv.Set(tv.KeyDescription, "softwareEnforced", tv.Raw(der)) }
	for _, c := range []struct {
		format tv.Format
		fault  tv.Fault
		code   reject.Code
		want   string
	}{
		{tv.None, tv.Remove(tv.AttestationObject, "attStmt"), malformed, "no attStmt"},
		{tv.Packed, replacing(tv.Leaf, "\xa0\x03\x02\x01\x02", "\xa0\x03\x02\x01\x01"), invalid, "has version 2, not 3"},
		{tv.Packed, inLeaf(func(c *x509.Certificate) { c.Subject.Organization = []string{""} }), invalid, "no organization"},
		{tv.Packed, firmware(""), invalid, "firmware version"},
		{tv.Packed, firmware("\x02\x01\x01\x00"), invalid, "firmware version"},
		{tv.Self, tv.Set(tv.Statement, "sig", []byte{1}), invalid, "the self attestation: the ES256 signature does not verify"},
		{tv.Apple, replacing(tv.Leaf, p256, p256KeyOfUnknownType), invalid, "not for the credential's public key"},
		{tv.TPM, tv.Set(tv.PubArea, "type", 8), malformed, "neither RSA nor ECC"},
		{tv.TPM, tv.Remove(tv.CertInfo, "qualifiedName"), malformed, "certInfo: the data ends early"},
		{tv.TPM, tv.Remove(tv.CertInfo, "qualifiedName"), malformed, "in qualifiedName, after name"},
		{tv.TPM, tv.Remove(tv.PubArea, "y"), malformed, "in y, after x"},
		{tv.Packed, tv.Set(tv.Statement, "x5c", []any{[]byte{1}, 2}), malformed, `in "x5c" > item 2`},
		{tv.None, tv.Set(tv.AuthData, "extensions", []byte{0xa0}), reject.AuthDataMalformed,
			"after the credential public key, where the flags UP UV AT announce nothing more"},
		{tv.None, tv.Set(tv.PublicKey, -3, tv.Raw{0x58, 32}), reject.AuthDataMalformed,
			"in the credential public key > label -3, after label -2"},
		{tv.AndroidKey, softwareList("\x30\x02\xa1\x00"), invalid, "in softwareEnforced, after uniqueId"},
		{tv.AndroidKey, softwareList("\x30\x02\xbf\x81"), invalid, "does not parse"},
		{tv.AndroidKey, softwareList("\x30\x02\xa1\x00"), invalid, "does not parse"},
		{tv.SafetyNet, tv.Remove(tv.Statement, "ver"), malformed, "no ver in the map"},
		{tv.SafetyNet, inJWS(func(parts []string) { parts[2] += "*" }), malformed, "the JWS signature: illegal base64"},
		{tv.SafetyNet, tv.Set(tv.JWSHeader, "x5c", []string{"*"}), malformed, "a certificate that is not base64"},
		{tv.SafetyNet, tv.Set(tv.JWSHeader, "alg", "none"), invalid, `the JWS algorithm "none" is not supported`},
		{tv.SafetyNet, tv.Set(tv.JWSHeader, "alg", "ES256"), invalid, "not of the type or curve that ES256 needs"},
	} {
		_, err := attestation.Verify(respond(t, tv.Authenticator{Format: c.format}, c.fault), expecting(policy{}))
		require.ErrorContains(t, err, c.want)
		require.ErrorIs(t, err, c.code, c.want)
	}
}

func TestAnECDSASignatureInAJWSHasItsExactLength(t *testing.T) {
	key, err := tv.NewKey(cose.ES256, "jws")
	require.NoError(t, err)
	device := tv.Authenticator{Format: tv.SafetyNet, AttestationKey: key}
	_, err = attestation.Verify(respond(t, device), expecting(policy{}))
	require.NoError(t, err)
	_, err = attestation.Verify(respond(t, device, inJWS(func(parts []string) { parts[2] = "AAAA" })), expecting(policy{}))
	require.ErrorContains(t, err, "has 64 bytes, and this one has 3")
}
