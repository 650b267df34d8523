package es256k_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/assertion"
	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/extras/ed448"
	"github.com/keystile/keystile/extras/es256k"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/testvectors/suite"
)

// Ed448 is here too, so that the suite is made only once.
func TestTheSuiteHasCasesForEachScheme(t *testing.T) {
	options := cose.Options{Schemes: []cose.Scheme{ed448.Scheme(), es256k.Scheme()}}
	cases, err := suite.CasesWith(options)
	require.NoError(t, err)
	count := map[string]int{}
	for _, c := range cases {
		if c.Needs != "ed448" && c.Needs != "es256k" {
			continue
		}
		count[c.Needs]++
		if c.Credential != nil {
			_, err = assertion.Verify(c.Response, c.Credential.PublicKey, assertion.Expect{
				RPID: c.RPID, Origins: c.Origins, Challenge: c.Challenge, COSE: options,
			})
		} else {
			_, err = attestation.Verify(c.Response, attestation.Expect{
				RPID: c.RPID, Origins: c.Origins, Challenge: c.Challenge, Algorithms: c.Algorithms, COSE: options,
			})
		}
		if c.Expect.OK {
			require.NoError(t, err, c.Name)
		} else {
			require.Contains(t, c.Expect.Codes, reject.CodeOf(err), c.Name)
		}
	}
	require.Equal(t, map[string]int{"ed448": 19, "es256k": 19}, count)
}
