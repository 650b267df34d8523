package attestation_test

import (
	"crypto/x509"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/reject"
	tv "github.com/keystile/keystile/testvectors"
)

// The generated suite in testvectors/suite has a case for every check. These tests are for what the
// case format cannot say.

var (
	now          = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	model, other = authdata.AAGUID{1}, authdata.AAGUID{2}
)

func expecting(p attestation.Policy) attestation.Expect {
	return attestation.Expect{RPID: "example.org", Origins: []string{"https://example.org"},
		Challenge: []byte("the challenge"), Policy: p, Now: now}
}

func respond(t testing.TB, device tv.Authenticator, faults ...tv.Fault) []byte {
	t.Helper()
	device.AAGUID, device.Now, device.Faults = model, now, append(device.Faults, faults...)
	body, _, err := device.Register("example.org", []byte("the challenge"), []byte("user"))
	require.NoError(t, err)
	return body
}

func testRoots(t testing.TB) *x509.CertPool {
	t.Helper()
	roots, err := attestation.ParseRoots(tv.Root())
	require.NoError(t, err)
	return roots
}

func TestEachFormatGivesItsTypeAndTrustPath(t *testing.T) {
	for format, want := range map[tv.Format]attestation.Type{
		tv.None: attestation.None, tv.Self: attestation.Self, tv.Packed: attestation.Basic, tv.TPM: attestation.AttCA,
		tv.AndroidKey: attestation.Basic, tv.SafetyNet: attestation.Basic, tv.U2F: attestation.Basic, tv.Apple: attestation.AnonCA,
	} {
		got, err := attestation.Verify(respond(t, tv.Authenticator{Format: format}), expecting(attestation.Policy{}))
		require.NoError(t, err, format)
		require.Equal(t, want, got.Type, format)
		require.Equal(t, format != tv.None && format != tv.Self, len(got.TrustPath) > 0, format)
		require.False(t, got.Trusted, "%s: valid is not trusted", format)
		require.Empty(t, got.Parts, format)
	}
}

func TestACompoundStatementListsItsParts(t *testing.T) {
	got, err := attestation.Verify(respond(t, tv.Authenticator{Format: tv.Compound,
		Parts: []tv.Format{tv.Self, tv.TPM}}), expecting(attestation.Policy{}))
	require.NoError(t, err)
	require.Equal(t, attestation.Statement{Format: "compound", Type: attestation.Compound}, got.Statement)
	require.Len(t, got.Parts, 2)
	require.Equal(t, attestation.Statement{Format: "packed", Type: attestation.Self}, got.Parts[0])
	require.Equal(t, attestation.AttCA, got.Parts[1].Type)
	require.NotEmpty(t, got.Parts[1].TrustPath)
}

func TestTransportsAreKeptAsTheyCameWithinBounds(t *testing.T) {
	longest := strings.Repeat("x", 32)
	for rule, c := range map[string]struct {
		sent any
		want []string
	}{
		"unlisted values":  {[]string{"cable", "USB", longest}, []string{"cable", "USB", longest}},
		"an empty list":    {[]string{}, nil},
		"not a list":       {"usb", nil},
		"odd entries":      {[]any{1, "", longest + "x", nil, "nfc"}, []string{"nfc"}},
		"too many entries": {slices.Repeat([]string{"usb"}, 17), slices.Repeat([]string{"usb"}, 16)},
	} {
		got, err := attestation.Verify(respond(t, tv.Authenticator{}, tv.Set(tv.InnerResponse, "transports", c.sent)),
			expecting(attestation.Policy{}))
		require.NoError(t, err, rule)
		require.Equal(t, c.want, got.Transports, rule)
	}
}

func TestExtensionOutputsThatWereNotAskedForAreKept(t *testing.T) {
	body := respond(t, tv.Authenticator{Extensions: map[string]any{"credProtect": 2}},
		tv.Set(tv.Response, "clientExtensionResults", map[string]any{"new": 1}))
	got, err := attestation.Verify(body, expecting(attestation.Policy{}))
	require.NoError(t, err)
	require.Equal(t, "\xa1\x6bcredProtect\x02", string(got.AuthenticatorExtensions))
	require.JSONEq(t, `{"new":1}`, string(got.ClientExtensions))
	_, err = cose.ParseKey(got.PublicKey, cose.Options{})
	require.NoError(t, err, "the key ends where the extensions begin")
}

func TestAStoredRegistrationCanBeVerifiedAgainUnderAnotherPolicy(t *testing.T) {
	first, err := attestation.Verify(respond(t, tv.Authenticator{Format: tv.Packed}), expecting(attestation.Policy{}))
	require.NoError(t, err)
	audit := attestation.Expect{RPID: "example.org", Now: now, Policy: attestation.Policy{Roots: testRoots(t)}}

	again, err := attestation.Reverify(first.AttestationObject, first.ClientDataJSON, audit)
	require.NoError(t, err)
	require.True(t, again.Trusted)
	require.Equal(t, first.PublicKey, again.PublicKey)

	_, err = attestation.Reverify(first.AttestationObject, append(first.ClientDataJSON, ' '), audit)
	require.ErrorIs(t, err, reject.AttestationInvalid)
	require.NotErrorIs(t, err, reject.SignatureInvalid, "a refusal has one code")
}
