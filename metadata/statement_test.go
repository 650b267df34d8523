package metadata_test

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"maps"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/reject"
	tv "github.com/keystile/keystile/testvectors"
)

type list = []string

// saying lists the model with further members in its statement.
func saying(members object) object {
	entry := listed()
	maps.Copy(entry["metadataStatement"].(object), members)
	return entry
}

func lookUp(t *testing.T, q attestation.Query, entries ...any) attestation.Model {
	t.Helper()
	q.AAGUID, q.Now = acme, today
	model, err := load(t, entries...).Lookup(q)
	require.NoError(t, err)
	return model
}

func TestRootsVouchOnlyForTheStatementsThatTheModelMakes(t *testing.T) {
	all := []tv.Format{tv.Packed, tv.U2F, tv.TPM, tv.AndroidKey, tv.SafetyNet, tv.Apple}
	basic := list{"basic_surrogate", "basic_full"}
	for rule, row := range map[string]struct {
		statement object
		trusted   []tv.Format
	}{
		"a model that does not say": {nil, all},
		"an unreadable list":        {object{"attestationTypes": 7}, nil},
		"a security key":            {object{"attestationTypes": basic, "attachmentHint": list{"external"}}, all[:2]},
		"a built-in one":            {object{"attestationTypes": basic}, []tv.Format{tv.Packed, tv.U2F, tv.AndroidKey}},
		"self attestation alone":    {object{"attestationTypes": list{"basic_surrogate"}}, nil},
		"a TPM": {object{"attestationTypes": list{"attca"}, "attachmentHint": list{"internal"}},
			[]tv.Format{tv.TPM}},
		"a key with a CA": {object{"attestationTypes": list{"attca"}, "attachmentHint": list{"external"}},
			all[:3]},
		"an anonymising CA": {object{"attestationTypes": list{"anonca"}}, []tv.Format{tv.Apple}},
		"a U2F key":         {object{"attestationTypes": basic, "protocolFamily": "u2f"}, []tv.Format{tv.U2F}},
		"listed formats": {object{"authenticatorGetInfo": object{"attestationFormats": list{"packed"}}},
			all[:2]},
		"an empty list of formats": {object{"attestationTypes": basic, "attachmentHint": list{"external"},
			"authenticatorGetInfo": object{"attestationFormats": list{}}}, all[:2]},
		"SafetyNet": {object{"attestationTypes": basic, "description": "With SafetyNet"},
			[]tv.Format{tv.SafetyNet}},
	} {
		a := device(t, "batch")
		a.Now = today
		blob := load(t, with(saying(row.statement), "attestationCertificateKeyIdentifiers", list{keyIDOf(t, a)}))
		a.Key = a.AttestationKey // So that one key suits every format.
		var trusted []tv.Format
		for _, a.Format = range all {
			got, err := register(t, a, attestation.Policy{Metadata: blob, AllowUntrusted: true})
			require.NoError(t, err, rule)
			if got.Trusted {
				trusted = append(trusted, a.Format)
			}
		}
		require.Equal(t, row.trusted, trusted, rule)
	}
}

func TestEachRootVouchesAccordingToItsKind(t *testing.T) {
	rootNamed := func(name pkix.Name) []byte {
		a := device(t, "root")
		a.Format = tv.U2F
		a.Faults = []tv.Fault{tv.EditCertificate(tv.Leaf, func(c *x509.Certificate) { c.Subject = name })}
		return certificateOf(t, a)
	}
	web := rootNamed(pkix.Name{CommonName: "Web CA", SerialNumber: "A-1"})
	first := rootNamed(pkix.Name{SerialNumber: "f92009e853b6b045"})
	second := rootNamed(pkix.Name{CommonName: "Key Attestation CA1", OrganizationalUnit: list{"Android"}})
	entry := saying(object{
		"attestationRootCertificates": [][]byte{web, first, second},
		"authenticatorGetInfo":        object{"attestationFormats": list{"android-safetynet", "android-key"}},
	})
	requireRoots := func(format string, entries []any, want ...[]byte) {
		t.Helper()
		pool, err := attestation.ParseRoots(want...)
		require.NoError(t, err)
		require.True(t, pool.Equal(lookUp(t, attestation.Query{Format: format}, entries...).Roots), format)
	}
	requireRoots("android-safetynet", []any{entry}, web)
	requireRoots("android-key", []any{entry}, first, second)
	requireRoots("", []any{entry}, web, first, second)

	android := object{"aaguid": "b93fd961-f2e6-462f-b122-82002247de78", "statusReports": list{},
		"metadataStatement": object{"attestationRootCertificates": [][]byte{web, first}}}
	besideAndroid := func(roots ...[]byte) []any {
		return []any{android, saying(object{
			"attestationRootCertificates": roots,
			"attestationTypes":            list{"basic_full"},
			"attachmentHint":              list{"external"},
		})}
	}
	own := rootNamed(pkix.Name{CommonName: "Acme"})
	requireRoots("packed", besideAndroid(web, own), own)
	requireRoots("packed", besideAndroid(web), web)
	requireRoots("android-key", besideAndroid(web, own, first), first)
}

func TestACredentialIsHeldAgainstItsModel(t *testing.T) {
	p256 := object{"authenticationAlgorithms": list{"secp256r1_ecdsa_sha256_raw", "a_later_one"}}
	for rule, row := range map[string]struct {
		statement object
		algorithm cose.Algorithm
		synced    bool
		refusal   string
	}{
		"a listed algorithm":   {p256, cose.ES256, false, ""},
		"its newer identifier": {p256, cose.ESP256, false, ""},
		"another algorithm":    {p256, cose.EdDSA, false, "its algorithm is EdDSA, and the model has only [ES256]"},
		"one that getInfo adds": {with(p256, "authenticatorGetInfo", object{"algorithms": []object{{"alg": -19}}}),
			cose.EdDSA, false, ""},
		"no list": {nil, cose.EdDSA, false, ""},
		"empty lists": {object{"authenticationAlgorithms": list{}, "authenticatorGetInfo": object{"algorithms": list{}}},
			cose.EdDSA, false, ""},
		"an unreadable list": {object{"authenticationAlgorithms": "all"}, cose.ES256, false,
			"the model has only []"},
		"no word of backups": {nil, cose.ES256, true, "the model's keys cannot"},
		"no backups": {object{"multiDeviceCredentialSupport": "unsupported"}, cose.ES256, true,
			"the model's keys cannot"},
		"backups on request": {object{"multiDeviceCredentialSupport": "explicit"}, cose.ES256, true, ""},
		"backups always":     {object{"multiDeviceCredentialSupport": "implicit"}, cose.ES256, true, ""},
	} {
		a, blob := device(t, "batch"), load(t, saying(row.statement))
		a.Algorithm, a.Synced = row.algorithm, row.synced
		_, err := register(t, a, attestation.Policy{Metadata: blob})
		require.NoError(t, err, "%s: only a policy that asks", rule)
		if _, err = register(t, a, attestation.Policy{Metadata: blob, MatchModel: true}); row.refusal == "" {
			require.NoError(t, err, rule)
		} else {
			require.ErrorIs(t, err, reject.AttestationUntrusted, rule)
			require.ErrorContains(t, err, row.refusal, rule)
		}
	}
	require.Empty(t, lookUp(t, attestation.Query{Algorithm: cose.EdDSA}, saying(p256), listed()).Mismatch,
		"one of two entries will do")
}

func TestTheCertificationLevel(t *testing.T) {
	l1, l2 := status("FIDO_CERTIFIED_L1", "2021-01-01"), status("FIDO_CERTIFIED_L2", "2022-01-01")
	firmware := pkix.Extension{Id: asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 45724, 1, 1, 5}, Value: []byte{2, 1, 5}}
	query := attestation.Query{Certificate: &x509.Certificate{Extensions: []pkix.Extension{firmware}}}
	for rule, row := range map[string]struct {
		reports []any
		want    string
	}{
		"no report":             {nil, "none"},
		"the older name":        {[]any{status("FIDO_CERTIFIED", "")}, "L1"},
		"a half level":          {[]any{status("FIDO_CERTIFIED_L3plus", "")}, "L3+"},
		"the highest":           {[]any{l2, l1, status("FIDO_CERTIFIED", "2023-01-01")}, "L2"},
		"lowered":               {[]any{l2, status("FIDO_CERTIFIED_L1", "2023-01-01")}, "L1"},
		"not yet":               {[]any{l1, status("FIDO_CERTIFIED_L2", "2030-06-16")}, "L1"},
		"until its sunset":      {[]any{l1, with(l2, "sunsetDate", "2030-06-16")}, "L2"},
		"and not on that day":   {[]any{l1, with(l2, "sunsetDate", "2030-06-15")}, "L1"},
		"an unreadable sunset":  {[]any{l1, with(l2, "sunsetDate", "soon")}, "L1"},
		"an unreadable start":   {[]any{l1, with(l2, "effectiveDate", "soon")}, "L1"},
		"uncertified at first":  {[]any{l2, status("NOT_FIDO_CERTIFIED", "2020-01-01")}, "L2"},
		"withdrawn":             {[]any{l2, status("NOT_FIDO_CERTIFIED", "2023-01-01")}, "none"},
		"of this firmware":      {[]any{l1, with(l2, "authenticatorVersion", 5)}, "L2"},
		"of a later firmware":   {[]any{l1, with(l2, "authenticatorVersion", 6)}, "L1"},
		"another kind of level": {[]any{status("FIPS140_CERTIFIED_L3", "")}, "none"},
	} {
		require.Equal(t, row.want, lookUp(t, query, listed(row.reports...)).Certification.String(), rule)
	}
	require.Equal(t, attestation.L1, lookUp(t, query, listed(l2), listed(l1)).Certification, "the lower of two entries")
}

func TestARefusalEndsAtItsSunset(t *testing.T) {
	a := device(t, "batch")
	bypass, leak := status("USER_VERIFICATION_BYPASS", "2029-01-01"), status("ATTESTATION_KEY_COMPROMISE", "2029-01-01")
	for _, report := range []object{bypass, with(leak, "batchCertificate", certificateOf(t, a))} {
		for sunset, cause := range map[string]string{"2030-06-15": "", "2030-06-16": "its status is",
			"soon": "its status is"} {
			requireVerdict(t, a, cause, listed(with(report, "sunsetDate", sunset)))
		}
	}
}

func TestAnIconIsOnlyEverAnImage(t *testing.T) {
	const image = "data:image/png;base64,AAAA"
	for icon, want := range map[string]string{
		image:                         image,
		"data:image/png;base64,AA AA": image,
		image + `" onerror="`:         "",
		"data:text/html;base64,AAAA":  "",
		"https://example.org/a.png":   "",
	} {
		require.Equal(t, want, lookUp(t, attestation.Query{}, saying(object{"icon": icon})).Icon, icon)
	}
}
