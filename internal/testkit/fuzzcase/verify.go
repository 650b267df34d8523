package fuzzcase

import (
	"github.com/keystile/keystile/assertion"
	"github.com/keystile/keystile/attestation"
	tv "github.com/keystile/keystile/testvectors"
)

// Verify gives the verifier a case from [Target.Case], and returns what it accepted.
func Verify(c tv.Case) (tv.Verdict, error) {
	if stored := c.Credential; stored != nil {
		got, err := assertion.Verify(c.Response, stored.PublicKey, assertion.Expect{
			RPID: c.RPID, Origins: c.Origins, Challenge: c.Challenge,
			CredentialID: stored.ID, UserHandle: stored.UserHandle, SignCount: stored.SignCount,
		})
		return tv.Verdict{
			OK: err == nil, CredentialID: got.CredentialID, SignCount: got.SignCount,
			UserVerified: got.UserVerified, BackupEligible: got.BackupEligible, BackedUp: got.BackedUp,
		}, err
	}
	expect := attestation.Expect{RPID: c.RPID, Origins: c.Origins, Challenge: c.Challenge, Now: c.Now}
	if c.Roots != nil {
		var err error
		if expect.Policy.Roots, err = attestation.ParseRoots(c.Roots[0]); err != nil {
			return tv.Verdict{}, err
		}
	}
	got, err := attestation.Verify(c.Response, expect)
	return tv.Verdict{
		OK: err == nil, CredentialID: got.CredentialID, SignCount: got.SignCount,
		UserVerified: got.UserVerified, BackupEligible: got.BackupEligible, BackedUp: got.BackedUp,
		Format: got.Format, AAGUID: got.AAGUID, PublicKey: got.PublicKey, Trusted: got.Trusted,
	}, err
}
