package inspect_test

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"encoding/pem"
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/cli/internal/inspect"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/internal/wire/response"
	tv "github.com/keystile/keystile/testvectors"
)

// A sample is one registration and a sign-in with it, and their parts.
type sample struct{ registration, assertion, object, clientData, authData, key []byte }

func sampleOf(t *testing.T, a tv.Authenticator) sample {
	t.Helper()
	var s sample
	a.Seed, a.AAGUID = "inspect", authdata.AAGUID{0xab, 15: 0xcd}
	a.Faults = append(a.Faults, tv.Rewrite(tv.AuthData, func(data []byte) []byte { s.authData = data; return data }))
	body, credential, err := a.Register("example.org", []byte("challenge"), []byte("ada"))
	require.NoError(t, err)
	parsed, err := attestation.Parse(body)
	require.NoError(t, err)
	s.registration, s.object, s.clientData, s.key = body, parsed.AttestationObject, parsed.ClientDataJSON, credential.PublicKey
	a.Faults = nil
	s.assertion, err = a.Assert(credential, []byte("challenge"))
	require.NoError(t, err)
	return s
}

func write(input []byte) (string, error) {
	var out strings.Builder
	err := inspect.Write(&out, bytes.NewReader(input), inspect.Options{})
	return out.String(), err
}

func requireShows(t *testing.T, input []byte, wantErr error, wanted ...string) string {
	t.Helper()
	out, err := write(input)
	require.Equal(t, wantErr, err, out)
	for _, want := range wanted {
		require.Contains(t, out, want)
	}
	return out
}

func TestEachKindInEachSpelling(t *testing.T) {
	s := sampleOf(t, tv.Authenticator{Format: tv.Packed, Synced: true, Extensions: map[string]any{"credProtect": 2, "hmac-secret": true}})
	spellings := map[string]func([]byte) string{
		"raw":           func(b []byte) string { return string(b) },
		"base64url":     base64.RawURLEncoding.EncodeToString,
		"base64":        base64.StdEncoding.EncodeToString,
		"hex":           hex.EncodeToString,
		"spaced hex":    func(b []byte) string { return fmt.Sprintf("% #X\n", b) },
		"a JSON string": func(b []byte) string { return `"` + base64.StdEncoding.EncodeToString(b) + "\",\n" },
		"wrapped, in UTF-16": func(b []byte) string {
			text := base64.StdEncoding.EncodeToString(b)
			wide, err := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+text[:30]+"\r\n"+text[30:])))
			require.NoError(t, err)
			return string(wide)
		},
	}
	for title, row := range map[string]struct {
		data []byte
		want []string
	}{
		"registration response": {s.registration,
			[]string{`type: "webauthn.create"`, `fmt: "packed"`, "subjectPublicKeyInfo: ECDSA P-256"}},
		"authentication response": {s.assertion, []string{`type: "webauthn.get"`, "flags: 0x9d (UP UV BE BS ED)"}},
		"case": {fmt.Appendf(nil, `{"ceremony":"registration","response":%s,"roots":[%q]}`,
			s.registration, base64.StdEncoding.EncodeToString(tv.Root())), []string{"CA: true", "alg: -7 (ES256)"}},
		"client data": {s.clientData, []string{`origin: "https://example.org"`, "crossOrigin: false"}},
		"attestation object": {s.object, []string{"OU=Authenticator Attestation",
			"extension AAGUID: ab000000-0000-0000-0000-0000000000cd"}},
		"authenticator data": {s.authData, []string{"signCount: 0", "aaguid: ab000000-", "credProtect: 2", "hmac-secret: true"}},
		"COSE key":           {s.key, []string{"kty (1): 2 (EC2)", "crv (-1): 1 (P-256)"}},
		"certificate":        {tv.Root(), []string{"valid: 2020-01-01T00:00:00Z to 2120-01-01T00:00:00Z"}},
	} {
		for spelling, spell := range spellings {
			t.Run(title+"/"+spelling, func(t *testing.T) {
				out := requireShows(t, []byte(spell(row.data)), nil, row.want...)
				require.True(t, strings.HasPrefix(out, title), out)
			})
		}
	}
}

func TestFormatsAreOpened(t *testing.T) {
	for _, row := range []struct {
		a    tv.Authenticator
		want []string
	}{
		{tv.Authenticator{Format: tv.TPM}, []string{"type: 0x0023 (ECC)", "curveID: 0x0003 (P-256)",
			"TPM_GENERATED_VALUE", "firmwareVersion: 0x0000000000000001", `TPM model: "keystile test TPM"`}},
		{tv.Authenticator{Format: tv.TPM, Algorithm: cose.RS256}, []string{"keyBits: 2048", "e (-2): h'010001'"}},
		{tv.Authenticator{Format: tv.SafetyNet}, []string{"CN=attest.android.com", "key: RSA, 2048 bits", "ctsProfileMatch: true"}},
		{tv.Authenticator{Format: tv.AndroidKey, Algorithm: cose.EdDSA}, []string{"extension Android key description", "key: Ed25519"}},
		{tv.Authenticator{Format: tv.Compound}, []string{"attStmt[1]:", `fmt: "packed"`, "certInfo ("}},
	} {
		requireShows(t, sampleOf(t, row.a).object, nil, row.want...)
	}
}

func TestWhatCameBeforeTheFaultIsShown(t *testing.T) {
	s := sampleOf(t, tv.Authenticator{})
	faulty := func(format tv.Format, fault tv.Fault) sample {
		return sampleOf(t, tv.Authenticator{Format: format, Faults: []tv.Fault{fault}})
	}
	extended := sampleOf(t, tv.Authenticator{Extensions: map[string]any{"credProtect": 2, "minPinLength": 4}}).authData
	cut := func(n int) func([]byte) []byte { return func(b []byte) []byte { return b[:n] } }
	for name, row := range map[string]struct {
		data   []byte
		want   []string
		absent string
	}{
		"within the counter": {s.authData[:35], []string{"flags: 0x45", "STOPPED at byte 33 of 35"}, "signCount"},
		"within the key":     {s.authData[:100], []string{"credentialId:", "alg (3): -7", "STOPPED at byte 97 of 100"}, "y (-3)"},
		"within the extensions": {extended[:len(extended)-1],
			[]string{"y (-3)", "credProtect: 2", `after "credProtect"`}, "minPinLength:"},
		"trailing bytes": {slices.Concat(s.authData, []byte("end")),
			[]string{"STOPPED at byte 164 of 167: trailing bytes", "next bytes: 65 6e 64"}, "extensions"},
		"a paste cut short": {[]byte(base64.StdEncoding.EncodeToString(s.object)[:121]),
			[]string{`fmt: "none"`, "aaguid: ab", "STOPPED at byte 30 of 90"}, "credentialId:"},
		"an indefinite length": {faulty(tv.None, tv.Set(tv.AttestationObject, "authData", tv.Raw{0x5f, 0xff})).object,
			[]string{"STOPPED at byte 28 of 30: indefinite"}, "authData ("},
		"a repeated key": {faulty(tv.None, tv.Add(tv.PublicKey, 3, -8)).key,
			[]string{"y (-3)", "STOPPED at byte 77 of 79: duplicate key 3"}, "EdDSA"},
		"a key off its curve": {faulty(tv.None, tv.Set(tv.PublicKey, -3, make([]byte, 32))).key,
			[]string{"x (-2)", "MALFORMED: key_invalid"}, "STOPPED"},
		"within certInfo": {faulty(tv.TPM, tv.Rewrite(tv.CertInfo, cut(7))).object,
			[]string{"TPM_ST_ATTEST_CERTIFY", "STOPPED at byte 6 of 7", "aaguid:"}, "clock"},
		"a certificate": {faulty(tv.Packed, tv.Set(tv.Statement, "x5c", [][]byte{{1}})).object,
			[]string{"MALFORMED: x509", "aaguid:"}, "issuer"},
		"a JWS": {faulty(tv.SafetyNet, tv.Rewrite(tv.JWSHeader, cut(20))).object,
			[]string{"MALFORMED: the JWS header"}, "payload"},
		"JSON": {[]byte(`{"a":1,"b":tru}`), []string{"a: 1", "STOPPED at byte 11 of 15"}, "b:"},
		"client data": {faulty(tv.None, tv.Remove(tv.ClientData, "origin")).registration,
			[]string{"no origin", "aaguid:"}, "origin:"},
		"base64 in JSON": {[]byte(`{"clientDataJSON":"%","z":2}`), []string{"MALFORMED: clientDataJSON", "z: 2"}, "STOPPED"},
		"a response too large": {fmt.Appendf(nil, `{"response":{"signature":"%s"}}`,
			strings.Repeat("A", response.MaxSize)), []string{"limit of 256 KiB"}, "STOPPED"},
	} {
		t.Run(name, func(t *testing.T) {
			require.NotContains(t, requireShows(t, row.data, inspect.ErrMalformed, row.want...), row.absent)
		})
	}
}

func TestCertificatesInPEMAndDER(t *testing.T) {
	const subject = `subject: "CN=keystile test root,O=keystile"`
	block := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: tv.Root()}))
	wide, err := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+block)))
	require.NoError(t, err)
	for _, file := range []string{block, string(wide),
		"Zo\xeb's root\r\n  " + strings.ReplaceAll(block, "\n", "\r\n  ")} {
		requireShows(t, []byte(file), nil, "given as PEM block 1", subject)
	}
	requireShows(t, slices.Concat(tv.Root(), tv.Root()), nil, "certificate 2 (", subject)
	requireShows(t, tv.Root()[:99], inspect.ErrMalformed, "certificate (99 bytes", "MALFORMED")
	requireShows(t, []byte(block[:99]+"\n"+block), inspect.ErrMalformed, "PEM block 1:\n  MALFORMED", "PEM block 2",
		subject)
	requireShows(t, bytes.Replace(tv.Root(), []byte{1, 1, 0xff}, []byte{1, 1, 1}, 1), nil, "TOLERATED",
		"key usage (critical)")

	out := requireShows(t, []byte(strings.ReplaceAll(block, "CERTIFICATE", "PRIVATE KEY")), nil, `"PRIVATE KEY" (`,
		"not shown")
	require.Equal(t, 1, strings.Count(out, "\n"))
}

func TestAKeyOfAnotherBuildIsShownUnchecked(t *testing.T) {
	s := sampleOf(t, tv.Authenticator{Faults: []tv.Fault{tv.Set(tv.PublicKey, 3, -47)}})
	requireShows(t, s.key, nil, "-47 (ES256K)", "NOT CHECKED")
}

func TestEveryLineOfJSONLinesIsShown(t *testing.T) {
	s := sampleOf(t, tv.Authenticator{})
	requireShows(t, slices.Concat(s.registration, []byte("\r\n\r\n"), s.assertion), nil, "registration response:",
		"\nauthentication response:")
}

func TestOutsideTextCannotDriveTheTerminal(t *testing.T) {
	const hostile = "\x1b]0;title\a\r\n\u009b\u202eSTOPPED"
	s := sampleOf(t, tv.Authenticator{Extensions: map[string]any{hostile: hostile},
		Faults: []tv.Fault{tv.Set(tv.ClientData, hostile, hostile)}})
	out := requireShows(t, s.registration, nil, `"\x1b]0;title\a\r\n\u009b\u202eSTOPPED"`)
	require.Regexp(t, `^[ -~\n]+$`, out)
	require.NotRegexp(t, `(?m)^ *STOPPED`, out)
}

func TestInputThatIsNothingKnown(t *testing.T) {
	for input, cause := range map[string]string{
		" \n":                         "empty",
		" not.base64":                 `it has "." at byte 4`,
		strings.Repeat("A", 16<<20+1): "limit of 16 MiB",
	} {
		out, err := write([]byte(input))
		require.ErrorContains(t, err, cause)
		require.Empty(t, out)
	}
}
