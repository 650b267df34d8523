package attestation_test

import (
	"crypto/x509"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/reject"
	tv "github.com/keystile/keystile/testvectors"
)

type (
	policy  = attestation.Policy
	aaguids = []authdata.AAGUID
	lookup  func(attestation.Query) (attestation.Model, error)
)

func (f lookup) Lookup(q attestation.Query) (attestation.Model, error) { return f(q) }

// listing knows one model, by the AAGUID of the query.
func listing(id authdata.AAGUID, m attestation.Model) lookup {
	return func(q attestation.Query) (attestation.Model, error) {
		if q.AAGUID != id {
			return attestation.Model{}, nil
		}
		return m, nil
	}
}

func TestPolicies(t *testing.T) {
	roots, empty := testRoots(t), x509.NewCertPool()
	known := listing(model, attestation.Model{Name: "Key", AAGUID: model, Roots: roots})
	revoked := listing(model, attestation.Model{Name: "Key", Roots: roots, Revoked: "REVOKED"})
	knownU2F := listing(authdata.AAGUID{}, attestation.Model{AAGUID: other, Roots: roots})
	down := lookup(func(attestation.Query) (attestation.Model, error) { return attestation.Model{}, errors.New("expired") })
	described := listing(model, attestation.Model{Roots: roots, Certification: attestation.L2, Mismatch: "odd"})
	none, packed := tv.Authenticator{}, tv.Authenticator{Format: tv.Packed}
	u2f := tv.Authenticator{Format: tv.U2F, Faults: []tv.Fault{tv.Set(tv.AuthData, "aaguid", model[:])}}
	mixed := tv.Authenticator{Format: tv.Compound, Parts: []tv.Format{tv.Self, tv.Packed}}

	const trusted, untrusted = "trusted", "accepted untrusted"
	for rule, c := range map[string]struct {
		device tv.Authenticator
		policy policy
		want   string // or a part of the refusal
	}{
		"roots require attestation":            {none, policy{Roots: roots}, `ask for "direct" attestation`},
		"metadata requires attestation":        {none, policy{Metadata: known}, "no certificate"},
		"untrusted may be allowed":             {packed, policy{Roots: empty, AllowUntrusted: true}, untrusted},
		"trust is still reported then":         {packed, policy{Roots: roots, AllowUntrusted: true}, trusted},
		"one untrusted part spoils a compound": {mixed, policy{Roots: roots, AllowUntrusted: true}, untrusted},
		"a model's roots serve":                {packed, policy{Metadata: known}, trusted},
		"a model's roots serve beside others":  {packed, policy{Roots: empty, Metadata: known}, trusted},
		"own roots serve beside a model's": {packed,
			policy{Roots: roots, Metadata: listing(model, attestation.Model{Roots: empty})}, trusted},
		"another model's roots do not": {packed,
			policy{Metadata: listing(other, attestation.Model{Roots: roots})}, "no root is known"},
		"a revoked model is refused":     {packed, policy{Roots: roots, Metadata: revoked}, `"Key" is refused by metadata: REVOKED`},
		"even when untrusted is allowed": {none, policy{Metadata: revoked, AllowUntrusted: true}, "refused by metadata"},
		"needed metadata must be valid":  {packed, policy{Roots: roots, Metadata: down}, "no valid metadata: expired"},
		"optional metadata need not be":  {packed, policy{Metadata: down, AllowUntrusted: true}, untrusted},
		"an allowed model":               {packed, policy{Roots: roots, AllowedAAGUIDs: aaguids{other, model}}, trusted},
		"a model that is not allowed": {packed, policy{Roots: roots, AllowedAAGUIDs: aaguids{other}},
			"not among those that policy allows"},
		"a claim does not meet an allow list": {none, policy{AllowedAAGUIDs: aaguids{model}, AllowUntrusted: true}, "not trusted"},
		"nor does U2F's unsigned AAGUID":      {u2f, policy{Roots: roots, AllowedAAGUIDs: aaguids{model}}, "not among those"},
		"nor does it pick the metadata":       {u2f, policy{Metadata: known}, "no root is known"},
		"metadata proves a U2F key's model":   {u2f, policy{Metadata: knownU2F, AllowedAAGUIDs: aaguids{other}}, trusted},
		"and so it can be denied":             {u2f, policy{Metadata: knownU2F, DeniedAAGUIDs: aaguids{other}}, "denied by policy"},
		"a denied claim":                      {u2f, policy{DeniedAAGUIDs: aaguids{model}}, "denied by policy"},
		"denial wins over permission": {packed, policy{Roots: roots, AllowedAAGUIDs: aaguids{model},
			DeniedAAGUIDs: aaguids{model}}, "denied by policy"},
		"the level that is asked": {packed, policy{Metadata: described, MinCertification: attestation.L2},
			trusted},
		"a lower level": {packed, policy{Metadata: described,
			MinCertification: attestation.L2Plus}, "level L2, and policy demands L2+"},
		"an unknown model has none": {u2f, policy{Roots: roots, Metadata: described, MinCertification: 1},
			"level none"},
		"a claim proves no level": {none,
			policy{Metadata: described, MinCertification: 1, AllowUntrusted: true}, "not trusted"},
		"a mismatch counts if asked": {packed, policy{Metadata: described, MatchModel: true},
			`does not match its model "": odd`},
		"a match":                               {packed, policy{Metadata: known, MatchModel: true}, trusted},
		"a model that is not denied":            {none, policy{DeniedAAGUIDs: aaguids{other}}, untrusted},
		"a device-bound key where that is rule": {none, policy{DeviceBound: true}, untrusted},
	} {
		t.Run(rule, func(t *testing.T) {
			got, err := attestation.Verify(respond(t, c.device), expecting(c.policy))
			if c.want == trusted || c.want == untrusted {
				require.NoError(t, err)
				require.Equal(t, c.want == trusted, got.Trusted)
				return
			}
			require.ErrorIs(t, err, reject.AttestationUntrusted)
			require.ErrorContains(t, err, c.want)
		})
	}
}

func TestMetadataIsAskedAboutTheSignerAndNamesTheModel(t *testing.T) {
	var asked attestation.Query
	got, err := attestation.Verify(respond(t, tv.Authenticator{Format: tv.Packed, Synced: true}), expecting(policy{
		Metadata: lookup(func(q attestation.Query) (attestation.Model, error) {
			asked = q
			return attestation.Model{Name: "Key 5", Roots: testRoots(t)}, nil
		}),
	}))
	require.NoError(t, err)
	require.Equal(t, "Key 5", got.Model)
	require.Equal(t, got.TrustPath[0], asked.Certificate.Raw)
	require.Equal(t, now, asked.Now)
	require.Equal(t, []any{"packed", got.Algorithm, true}, []any{asked.Format, asked.Algorithm, asked.BackupEligible})
}

func TestDeviceBoundRefusesASyncedKeyByItsFlag(t *testing.T) {
	_, err := attestation.Verify(respond(t, tv.Authenticator{Synced: true}), expecting(policy{DeviceBound: true}))
	require.ErrorIs(t, err, reject.BackupStateInvalid)
	require.ErrorContains(t, err, "BE flag")
}

func TestTheClockIsNeverRead(t *testing.T) {
	expect := expecting(policy{Roots: testRoots(t)})
	expect.Now = time.Time{}
	_, err := attestation.Verify(respond(t, tv.Authenticator{Format: tv.Packed}), expect)
	require.ErrorIs(t, err, reject.AttestationUntrusted)
	require.ErrorContains(t, err, "no time was given")
}

func TestHardwareAndroidKey(t *testing.T) {
	const purpose, origin = 1, 702
	strict := expecting(policy{HardwareAndroidKey: true})
	device := tv.Authenticator{Format: tv.AndroidKey}
	_, err := attestation.Verify(respond(t, device), strict)
	require.NoError(t, err)

	for rule, faults := range map[string][]tv.Fault{
		"no purpose":           {tv.Remove(tv.HardwareList, purpose)},
		"origin by software":   {tv.Remove(tv.HardwareList, origin), tv.Set(tv.SoftwareList, origin, 0)},
		"attested by software": {tv.Set(tv.KeyDescription, "attestationSecurityLevel", tv.Raw{0x0a, 1, 0})},
	} {
		body := respond(t, device, faults...)
		_, err := attestation.Verify(body, expecting(policy{}))
		require.NoError(t, err, rule)
		_, err = attestation.Verify(body, strict)
		require.ErrorIs(t, err, reject.AttestationInvalid, rule)
	}
}

func TestContradictoryPoliciesAreFound(t *testing.T) {
	roots := testRoots(t)
	require.NoError(t, policy{}.Check())
	require.NoError(t, policy{Roots: roots, AllowedAAGUIDs: aaguids{model}, CRLs: []*x509.RevocationList{{}}}.Check())
	require.ErrorContains(t, policy{AllowedAAGUIDs: aaguids{model}}.Check(), "needs roots or metadata")
	require.ErrorContains(t, policy{Roots: roots, AllowedAAGUIDs: aaguids{model}, AllowUntrusted: true}.Check(),
		"needs trusted attestation")
	require.ErrorContains(t, policy{CRLs: []*x509.RevocationList{{}}}.Check(), "revocation lists need roots")
	require.ErrorContains(t, policy{AndroidStatus: new(attestation.AndroidStatus)}.Check(),
		"revocation lists need roots")

	metadata := listing(model, attestation.Model{})
	require.NoError(t, policy{Metadata: metadata, MinCertification: attestation.L1, MatchModel: true}.Check())
	require.ErrorContains(t, policy{Roots: roots, MinCertification: attestation.L1}.Check(), "needs metadata")
	require.ErrorContains(t, policy{Roots: roots, MatchModel: true}.Check(), "needs metadata")
	require.ErrorContains(t, policy{Metadata: metadata, MinCertification: 1, AllowUntrusted: true}.Check(),
		"needs trusted attestation")
}

func TestCertificationLevelsAsText(t *testing.T) {
	var level attestation.Certification
	for text, want := range map[string]string{"none": "none", "L1": "L1", "l2+": "L2+", "L3plus": "L3+"} {
		require.NoError(t, level.UnmarshalText([]byte(text)))
		spelled, err := level.MarshalText()
		require.NoError(t, err)
		require.Equal(t, want, string(spelled))
	}
	require.ErrorContains(t, level.UnmarshalText([]byte("L4")),
		`"L4" is not one of the certification levels none, L1, L1+`)
	require.Equal(t, "7", (attestation.L3Plus + 1).String())
}
