package attestation_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/reject"
	tv "github.com/keystile/keystile/testvectors"
)

func clearing(flags authdata.Flags) tv.Fault {
	const offset = 32
	return tv.Rewrite(tv.AuthData, func(data []byte) []byte {
		data[offset] &^= byte(flags)
		return data
	})
}

func TestTheOtherFlagsCountWithoutPresence(t *testing.T) {
	var asked attestation.Query
	metadata := lookup(func(q attestation.Query) (attestation.Model, error) {
		asked = q
		return attestation.Model{}, nil
	})
	expect := expecting(policy{AllowUntrusted: true, Metadata: metadata})
	expect.Conditional, expect.RequireUserVerification = true, true
	device := tv.Authenticator{Synced: true, Extensions: map[string]any{"credProtect": 1}}

	got, err := attestation.Verify(respond(t, device), expect)
	require.NoError(t, err)
	require.True(t, got.UserPresent)

	absent := respond(t, device, clearing(authdata.UserPresent))
	got, err = attestation.Verify(absent, expect)
	require.NoError(t, err)
	require.False(t, got.UserPresent)
	require.True(t, got.UserVerified)
	require.True(t, got.BackupEligible)
	require.True(t, got.BackedUp)
	require.True(t, asked.BackupEligible)
	require.NotEmpty(t, got.AuthenticatorExtensions)

	_, err = attestation.Verify(respond(t, device, clearing(authdata.UserPresent|authdata.BackupEligible)), expect)
	require.ErrorIs(t, err, reject.BackupStateInvalid)

	expect.Policy.DeviceBound = true
	_, err = attestation.Verify(absent, expect)
	require.ErrorIs(t, err, reject.BackupStateInvalid)
}

func TestPresenceAndTheAlgorithmAreNotReassessed(t *testing.T) {
	expect := expecting(policy{})
	expect.Conditional, expect.Algorithms = true, []cose.Algorithm{cose.RS1}
	body := respond(t, tv.Authenticator{Algorithm: cose.RS1}, clearing(authdata.UserPresent))
	got, err := attestation.Verify(body, expect)
	require.NoError(t, err)
	passkey := attestation.Stored{
		RPID: expect.RPID, AttestationObject: got.AttestationObject, ClientDataJSON: got.ClientDataJSON,
	}
	require.NoError(t, policy{}.Reassess(passkey, now, cose.Options{}))
}
