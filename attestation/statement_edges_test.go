package attestation_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/reject"
	tv "github.com/keystile/keystile/testvectors"
)

func TestAJWSIsVerifiedInEachOfItsAlgorithms(t *testing.T) {
	for _, algorithm := range []cose.Algorithm{
		cose.ES256, cose.ES384, cose.ES512, cose.EdDSA,
		cose.RS256, cose.RS384, cose.RS512, cose.PS256, cose.PS384, cose.PS512,
	} {
		key, err := tv.NewKey(algorithm, "jws")
		require.NoError(t, err)
		body := respond(t, tv.Authenticator{Format: tv.SafetyNet, AttestationKey: key})
		_, err = attestation.Verify(body, expecting(policy{}))
		require.NoError(t, err, algorithm)
	}
}

func TestAMemberOfAnotherFormatIsIgnoredAndHidesNoCertificate(t *testing.T) {
	oddAlgFirst := tv.Rewrite(tv.Statement, func(cbor []byte) []byte {
		return slices.Concat([]byte{cbor[0] + 1}, []byte("\x63alg\x63odd"), cbor[1:])
	})
	leaked := policy{Metadata: lookup(func(q attestation.Query) (m attestation.Model, _ error) {
		if q.Certificate != nil {
			m.Revoked = "leaked"
		}
		return m, nil
	})}
	for _, format := range []tv.Format{tv.Apple, tv.U2F, tv.SafetyNet} {
		passkey := stored(t, tv.Authenticator{Format: format}, oddAlgFirst)
		require.ErrorContains(t, leaked.Revoked(passkey, now), "leaked", format)
	}
}

func TestTheSmallestValuesAreValues(t *testing.T) {
	oneLetter := tv.Set(tv.InnerResponse, "transports", []string{"x"})
	body := respond(t, tv.Authenticator{Format: tv.Packed}, firmware("\x02\x01\x00"), oneLetter)
	got, err := attestation.Verify(body, expecting(policy{}))
	require.NoError(t, err)
	require.Equal(t, []string{"x"}, got.Transports)
}

func TestAnAlgorithmThatDoesNotSuitTheCertificateIsNamed(t *testing.T) {
	body := respond(t, tv.Authenticator{Format: tv.Packed}, tv.Set(tv.Statement, "alg", int(cose.RS256)))
	_, err := attestation.Verify(body, expecting(policy{}))
	require.ErrorContains(t, err, "the attestation certificate: the key is not of the type or curve that RS256 needs")
}

func TestAKeyDescriptionIsDER(t *testing.T) {
	softwareList := func(der string) tv.Fault { return tv.Set(tv.KeyDescription, "softwareEnforced", tv.Raw(der)) }
	for rule, row := range map[string]struct {
		fault tv.Fault
		want  string
	}{
		"nothing follows it": {tv.Rewrite(tv.KeyDescription, func(der []byte) []byte { return append(der, 0) }),
			"not one whole sequence, and does not parse at byte 0"},
		"a tag has at most 32 bits": {softwareList("\x30\x07\xbf\x90\x80\x80\x80\x05\x00"), "in softwareEnforced"},
		"a length is definite": {softwareList("\x30\x81\x82\xa5\x80" + strings.Repeat("\x00", 128)),
			"in softwareEnforced"},
	} {
		body := respond(t, tv.Authenticator{Format: tv.AndroidKey}, row.fault)
		_, err := attestation.Verify(body, expecting(policy{}))
		require.ErrorIs(t, err, reject.AttestationInvalid, rule)
		require.ErrorContains(t, err, row.want, rule)
	}
}
