package metadata_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/sha1"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/base64"
	"encoding/hex"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/internal/testkit/blobtest"
	"github.com/keystile/keystile/metadata"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/testvectors"
)

var other = authdata.AAGUID{0x07}

// device is a packed authenticator of the listed model, from the named batch.
func device(t *testing.T, batch string) *testvectors.Authenticator {
	t.Helper()
	key, err := testvectors.NewKey(cose.ES256, batch)
	require.NoError(t, err)
	return &testvectors.Authenticator{Format: testvectors.Packed, AAGUID: acme, AttestationKey: key}
}

func register(t *testing.T, a *testvectors.Authenticator, p attestation.Policy) (attestation.Result, error) {
	t.Helper()
	challenge := []byte("challenge")
	body, _, err := a.Register("example.org", challenge, nil)
	require.NoError(t, err)
	return attestation.Verify(body, attestation.Expect{
		RPID: "example.org", Origins: []string{"https://example.org"}, Challenge: challenge, Policy: p, Now: today,
	})
}

// requireVerdict demands trust if cause is empty, and otherwise a refusal that leniency cannot lift.
func requireVerdict(t *testing.T, a *testvectors.Authenticator, cause string, entries ...any) {
	t.Helper()
	got, err := register(t, a, attestation.Policy{Metadata: load(t, entries...), AllowUntrusted: true})
	if cause == "" {
		require.NoError(t, err)
		require.True(t, got.Trusted)
		return
	}
	require.ErrorIs(t, err, reject.AttestationUntrusted)
	require.ErrorContains(t, err, cause)
}

func certificateOf(t *testing.T, a *testvectors.Authenticator) []byte {
	t.Helper()
	got, err := register(t, a, attestation.Policy{})
	require.NoError(t, err)
	return got.TrustPath[0]
}

func keyIDOf(t *testing.T, a *testvectors.Authenticator) string {
	t.Helper()
	point, err := a.AttestationKey.Public.(*ecdsa.PublicKey).Bytes()
	require.NoError(t, err)
	sum := sha1.Sum(point)
	return hex.EncodeToString(sum[:])
}

func status(name, date string) object { return object{"status": name, "effectiveDate": date} }

func with(o object, name string, value any) object {
	o = maps.Clone(o)
	o[name] = value
	return o
}

func TestAListedModelIsNamedAndTrustedThroughItsOwnRoots(t *testing.T) {
	rootless := with(blobtest.Entry("", other), "metadataStatement", object{"description": "Other Key"})
	blob := load(t, listed(), rootless)
	require.Empty(t, blob.Warnings())
	require.Equal(t, "Other Key", blob.Name(other))
	require.Empty(t, blob.Name(authdata.AAGUID{}))

	a := device(t, "batch")
	got, err := register(t, a, attestation.Policy{Metadata: blob})
	require.NoError(t, err)
	require.True(t, got.Trusted)
	require.Equal(t, "Acme Key", got.Model)

	for _, a.AAGUID = range []authdata.AAGUID{other, {0xee}, {}} {
		_, err = register(t, a, attestation.Policy{Metadata: blob})
		require.ErrorIs(t, err, reject.AttestationUntrusted, a.AAGUID)
	}
}

func TestAU2FModelIsFoundByItsKeyAlone(t *testing.T) {
	a, stranger := device(t, "u2f"), device(t, "stranger")
	a.Format, stranger.Format = testvectors.U2F, testvectors.U2F
	claimed, err := hex.DecodeString(keyIDOf(t, a))
	require.NoError(t, err)
	stranger.Faults = []testvectors.Fault{testvectors.EditCertificate(testvectors.Leaf,
		func(c *x509.Certificate) { c.SubjectKeyId = claimed })}
	entry := with(blobtest.Entry("Acme U2F", authdata.AAGUID{}), "attestationCertificateKeyIdentifiers",
		[]string{"odd", strings.ToUpper(keyIDOf(t, a))})
	policy := attestation.Policy{Metadata: load(t, listed(), entry)}

	got, err := register(t, a, policy)
	require.NoError(t, err)
	require.Equal(t, "Acme U2F", got.Model)
	_, err = register(t, stranger, policy)
	require.ErrorIs(t, err, reject.AttestationUntrusted)

	revoked := with(entry, "statusReports", []any{status("REVOKED", "2030-01-01")})
	requireVerdict(t, a, "REVOKED", entry, revoked)
	requireVerdict(t, device(t, "u2f"), "REVOKED", listed(), revoked)
}

func TestStatusReportsInEitherOrder(t *testing.T) {
	bypass := status("USER_VERIFICATION_BYPASS", "2030-01-01")
	update := with(status("UPDATE_AVAILABLE", "2030-02-01"), "authenticatorVersion", 5)
	for name, row := range map[string]struct {
		reports  []any
		firmware int
		cause    string
	}{
		"certified":         {reports: []any{status("FIDO_CERTIFIED_L1", "2030-01-01")}},
		"not certified":     {reports: []any{status("NOT_FIDO_CERTIFIED", "2030-01-01")}},
		"an unknown status": {reports: []any{status("FIDO_CERTIFIED_L9", "2030-01-01")}},
		"an update alone":   {reports: []any{update}},
		"revoked": {reports: []any{status("FIDO_CERTIFIED", "2029-01-01"),
			status("REVOKED", "2030-01-01")}, cause: "REVOKED since 2030-01-01"},
		"certified after revocation": {reports: []any{status("FIDO_CERTIFIED", "2030-02-01"),
			status("REVOKED", "2030-01-01")}, cause: "REVOKED"},
		"revoked from today":       {reports: []any{status("REVOKED", "2030-06-15")}, cause: "REVOKED"},
		"revoked from tomorrow":    {reports: []any{status("REVOKED", "2030-06-16")}},
		"revoked with no date":     {reports: []any{object{"status": "REVOKED"}}, cause: "REVOKED"},
		"revoked with an odd date": {reports: []any{status("REVOKED", "31/12/2099")}, cause: "REVOKED"},
		"retired":                  {reports: []any{status("RETIRED", "2030-01-01"), update}, firmware: 5, cause: "RETIRED"},
		"attestation key compromise": {reports: []any{status("ATTESTATION_KEY_COMPROMISE", "2030-01-01")},
			cause: "ATTESTATION_KEY_COMPROMISE"},
		"remote compromise":           {reports: []any{status("USER_KEY_REMOTE_COMPROMISE", "2030-01-01")}, cause: "REMOTE"},
		"physical compromise":         {reports: []any{status("USER_KEY_PHYSICAL_COMPROMISE", "2030-01-01")}, cause: "PHYSICAL"},
		"the device has the update":   {reports: []any{bypass, update}, firmware: 5},
		"the device lacks the update": {reports: []any{bypass, update}, firmware: 4, cause: "BYPASS"},
		"the device does not say":     {reports: []any{bypass, update}, cause: "BYPASS"},
		"the update has no version":   {reports: []any{bypass, status("UPDATE_AVAILABLE", "2030-02-01")}, firmware: 5, cause: "BYPASS"},
		"the update came before": {reports: []any{bypass, with(update, "effectiveDate", "2029-01-01")},
			firmware: 5, cause: "BYPASS"},
		"the flaw has no date": {reports: []any{with(bypass, "effectiveDate", nil), update}, firmware: 5, cause: "BYPASS"},
		"a leaked key signs any firmware": {reports: []any{status("ATTESTATION_KEY_COMPROMISE", "2030-01-01"), update},
			firmware: 5, cause: "KEY_COMPROMISE"},
		"no update undoes revocation": {reports: []any{status("REVOKED", "2030-01-01"), update}, firmware: 5, cause: "REVOKED"},
	} {
		t.Run(name, func(t *testing.T) {
			a := device(t, "batch")
			if row.firmware > 0 {
				extension := pkix.Extension{Id: asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 45724, 1, 1, 5},
					Value: []byte{2, 1, byte(row.firmware)}}
				a.Faults = append(a.Faults, testvectors.EditCertificate(testvectors.Leaf, func(c *x509.Certificate) {
					c.ExtraExtensions = append(c.ExtraExtensions, extension)
				}))
			}
			requireVerdict(t, a, row.cause, listed(row.reports...))
			slices.Reverse(row.reports)
			requireVerdict(t, a, row.cause, listed(row.reports...))
		})
	}
}

func TestAnAuditSeesWhatWasReportedSinceTheRegistration(t *testing.T) {
	got, err := register(t, device(t, "batch"), attestation.Policy{})
	require.NoError(t, err)
	audit := func(blob *metadata.BLOB) error {
		_, err := attestation.Reverify(got.AttestationObject, got.ClientDataJSON, attestation.Expect{
			RPID: "example.org", Policy: attestation.Policy{Metadata: blob}, Now: today.AddDate(-1, 0, 0),
		})
		return err
	}
	require.NoError(t, audit(load(t, listed())))
	require.ErrorContains(t, audit(load(t, listed(status("REVOKED", "2030-01-01")))), "REVOKED")
	leak := with(status("ATTESTATION_KEY_COMPROMISE", "2030-01-01"), "certificate", got.TrustPath[0])
	require.ErrorContains(t, audit(load(t, listed(leak))), "KEY_COMPROMISE")

	clock, o := today, options()
	o.Now = func() time.Time { return clock }
	blob, err := metadata.Load(bytes.NewReader(publish(listed())), o)
	require.NoError(t, err)
	clock = blob.Expires()
	require.ErrorContains(t, audit(blob), "expired")
}

func TestACompromisedModelIsRefusedWithoutAttestationToo(t *testing.T) {
	update := with(status("UPDATE_AVAILABLE", "2030-02-01"), "authenticatorVersion", 5)
	requireVerdict(t, &testvectors.Authenticator{AAGUID: acme}, "BYPASS", listed(status("USER_VERIFICATION_BYPASS", "2030-01-01"), update))
}

func TestACompromisedBatchSparesTheOthers(t *testing.T) {
	const cause = "ATTESTATION_KEY_COMPROMISE"
	leaked, sound, disguised := device(t, "leaked"), device(t, "sound"), device(t, "leaked")
	disguised.AAGUID = other
	report := status(cause, "2030-01-01")
	for _, member := range []string{"certificate", "batchCertificate"} {
		entry := listed(with(report, member, certificateOf(t, leaked)))
		requireVerdict(t, leaked, cause, entry)
		requireVerdict(t, sound, "", entry)
		requireVerdict(t, disguised, cause, entry, blobtest.Entry("Other Key", other))
	}
	requireVerdict(t, sound, cause, listed(with(report, "certificate", testvectors.Root())))
	requireVerdict(t, sound, cause, listed(with(report, "certificate", "unreadable")))
	requireVerdict(t, sound, "REVOKED", listed(with(status("REVOKED", ""), "certificate", certificateOf(t, leaked))))
}

func TestAnOddEntrySpoilsNoOther(t *testing.T) {
	for _, odd := range []any{
		nil, 5, "text", []any{}, object{},
		with(blobtest.Entry("Odd", other), "aaguid", 5),
		with(blobtest.Entry("Odd", other), "aaguid", "xyz"),
		with(blobtest.Entry("Odd", other), "statusReports", "fine"),
		with(blobtest.Entry("Odd", other), "metadataStatement", []any{}),
	} {
		requireVerdict(t, device(t, "batch"), "", odd, listed(), odd)
		require.Contains(t, load(t, listed(), odd).Warnings()[0], "entry 2")
	}
	require.Empty(t, load(t, object{"aaid": "1234#5678"}, with(listed(), "unheardOf", []any{1})).Warnings())
}

func TestAnOddRootSpoilsNoOther(t *testing.T) {
	root := base64.StdEncoding.EncodeToString(slices.Concat(fido.Root.Raw, testvectors.Root()))
	roots := []any{"!", 5, "AAAA", " " + root[:40] + "\r\n " + strings.TrimRight(root[40:], "=")}
	entry := with(listed(), "metadataStatement", object{"attestationRootCertificates": roots})
	requireVerdict(t, device(t, "batch"), "", entry)
	require.Contains(t, strings.Join(load(t, entry).Warnings(), "\n"), "is left out")
}

func TestOddnessNeverHidesARevocation(t *testing.T) {
	report := status("REVOKED", "2030-01-01")
	revoked := listed(report)
	for name, entry := range map[string]object{
		"a mistyped statement":       with(revoked, "metadataStatement", 5),
		"a mistyped date":            listed(with(report, "effectiveDate", 20991231)),
		"a mistyped version":         listed(with(report, "authenticatorVersion", "one")),
		"a status in lower case":     listed(status(" revoked", "2030-01-01")),
		"a mistyped status":          listed(with(report, "status", []string{"REVOKED"})),
		"a report that is text":      listed("REVOKED"),
		"reports that are no list":   with(revoked, "statusReports", report),
		"no reports":                 with(revoked, "statusReports", nil),
		"an AAGUID in plain hex":     with(revoked, "aaguid", strings.ToUpper(hex.EncodeToString(acme[:]))),
		"an AAGUID in the statement": with(with(revoked, "aaguid", 5), "metadataStatement", object{"aaguid": acme}),
		"an AAID besides":            with(revoked, "aaid", "1234#5678"),
	} {
		t.Run(name, func(t *testing.T) {
			requireVerdict(t, device(t, "batch"), "its status is", entry)
			requireVerdict(t, device(t, "batch"), "its status is", listed(), entry, listed())
		})
	}
}

func TestAnUnreadableStatusStopsRegistrationsAndNoSignIn(t *testing.T) {
	passkey := attestation.Stored{AAGUID: acme}
	for _, entry := range []object{listed(object{"status": 5}), with(listed(), "statusReports", nil)} {
		policy := attestation.Policy{Metadata: load(t, entry), AllowUntrusted: true}
		require.NoError(t, policy.Revoked(passkey, today))
		require.ErrorContains(t, policy.Reassess(passkey, today, cose.Options{}), "its status is unreadable")
	}
	policy := attestation.Policy{Metadata: load(t, listed(object{"status": 5}, status("REVOKED", "")))}
	require.ErrorContains(t, policy.Revoked(passkey, today), "REVOKED")
}
