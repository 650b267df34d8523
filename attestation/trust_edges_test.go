package attestation_test

import (
	"crypto/x509"
	"math/big"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/cose"
	tv "github.com/keystile/keystile/testvectors"
)

func TestWhichEntryOfTheStatusListIsACertificatesAndWhatItSays(t *testing.T) {
	// withSerial gives the leaf a serial number of two bytes.
	withSerial := func(serial string) []tv.Fault {
		return []tv.Fault{
			inLeaf(func(c *x509.Certificate) { c.SerialNumber = big.NewInt(0x7f7f) }),
			replacing(tv.Leaf, "\x02\x02\x7f\x7f", "\x02\x02"+serial),
		}
	}
	for rule, row := range map[string]struct{ serial, entry, refusal string }{
		"no reason":            {"\x01\xab", `"1ab": {"status": "REVOKED"}`, `as "REVOKED"$`},
		"a reason":             {"\x01\xab", `"1ab": {"status": "REVOKED", "reason": "X"}`, `as "REVOKED" for "X"$`},
		"a reason of no text":  {"\x01\xab", `"1ab": {"status": "REVOKED", "reason": 1}`, `as "REVOKED"$`},
		"a negative number":    {"\xff\x7f", `"ff7f": {"status": "REVOKED"}`, `as "REVOKED"$`},
		"zero is not negative": {"\x00\x00", `"100": {"status": "REVOKED"}`, ""},
	} {
		strict := policy{Roots: testRoots(t), AndroidStatus: statusOf(t, `{"entries": {`+row.entry+`}}`)}
		body := respond(t, tv.Authenticator{Format: tv.AndroidKey}, withSerial(row.serial)...)
		if _, err := attestation.Verify(body, expecting(strict)); row.refusal == "" {
			require.NoError(t, err, rule)
		} else {
			require.Error(t, err, rule)
			require.Regexp(t, row.refusal, err.Error(), rule)
		}
	}
}

func TestAFileThatIsNotWhatItShouldBeIsAnError(t *testing.T) {
	_, err := attestation.ParseAndroidStatus([]byte("{}"))
	require.ErrorContains(t, err, "not an Android status list")
	_, err = attestation.ParseRoots([]byte("{}"))
	require.EqualError(t, err, "there is no certificate, neither in PEM nor in DER", "an only file needs no number")
}

func TestAllowingUntrustedAttestationIsNoContradiction(t *testing.T) {
	require.NoError(t, policy{Roots: testRoots(t), AllowUntrusted: true}.Check())
}

func TestAPathThatNoListRevokesIsEnough(t *testing.T) {
	reissue, roots, crls := ownCA(t)
	body := respond(t, tv.Authenticator{Format: tv.Packed}, reissue)
	got, err := attestation.Verify(body, expecting(policy{}))
	require.NoError(t, err)
	p := policy{Roots: roots, CRLs: crls}
	_, err = attestation.Verify(body, expecting(p))
	require.ErrorContains(t, err, "is revoked")

	itself, err := attestation.ParseRoots(got.TrustPath[0])
	require.NoError(t, err)
	p.Metadata = listing(model, attestation.Model{Roots: itself})
	_, err = attestation.Verify(body, expecting(p))
	require.NoError(t, err)
}

func TestHalfOfARegistrationCountsAsNoAttestation(t *testing.T) {
	noObject := stored(t, tv.Authenticator{Format: tv.Packed})
	noClientData := noObject
	noObject.AttestationObject, noClientData.ClientDataJSON = nil, nil
	for _, passkey := range []attestation.Stored{noObject, noClientData} {
		require.NoError(t, policy{}.Reassess(passkey, now, cose.Options{}))
		require.ErrorContains(t, policy{Roots: testRoots(t)}.Reassess(passkey, now, cose.Options{}), "no certificate")
	}
}
