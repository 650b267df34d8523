package attestation_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"math/big"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/reject"
	tv "github.com/keystile/keystile/testvectors"
)

func stored(t testing.TB, device tv.Authenticator, faults ...tv.Fault) attestation.Stored {
	t.Helper()
	got, err := attestation.Verify(respond(t, device, faults...), expecting(policy{}))
	require.NoError(t, err)
	return attestation.Stored{
		RPID: "example.org", AAGUID: got.AAGUID, BackupEligible: got.BackupEligible,
		AttestationObject: got.AttestationObject, ClientDataJSON: got.ClientDataJSON, RegisteredAt: now,
	}
}

// ownCA returns a fault that has a new root issue the leaf, a pool with that root, and its list
// that revokes the leaf.
func ownCA(t *testing.T) (tv.Fault, *x509.CertPool, []*x509.RevocationList) {
	t.Helper()
	must := func(der []byte, err error) []byte { require.NoError(t, err); return der }
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	root := &x509.Certificate{
		SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: "own"}, SubjectKeyId: []byte{1}, NotBefore: now,
		NotAfter:              now,
		BasicConstraintsValid: true, IsCA: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
	}
	pool, err := attestation.ParseRoots(must(x509.CreateCertificate(rand.Reader, root, root, key.Public(), key)))
	require.NoError(t, err)
	crl, err := x509.ParseRevocationList(must(x509.CreateRevocationList(rand.Reader, &x509.RevocationList{
		Number: big.NewInt(1), RevokedCertificateEntries: []x509.RevocationListEntry{{SerialNumber: big.NewInt(3),
			RevocationTime: now}},
	}, root, key)))
	require.NoError(t, err)
	return tv.Edit(tv.Statement, "x5c", func(chain [][]byte) [][]byte {
		leaf, err := x509.ParseCertificate(chain[0])
		require.NoError(t, err)
		leaf.ExtraExtensions = leaf.Extensions
		return [][]byte{must(x509.CreateCertificate(rand.Reader, leaf, root, leaf.PublicKey, key))}
	}), pool, []*x509.RevocationList{crl}
}

func TestAStoredPasskeyUnderALaterPolicy(t *testing.T) {
	roots, later := testRoots(t), now.AddDate(200, 0, 0) // Every certificate has expired by then.
	none, packed := stored(t, tv.Authenticator{}), stored(t, tv.Authenticator{Format: tv.Packed})
	android := stored(t, tv.Authenticator{Format: tv.Compound, Parts: []tv.Format{tv.Packed, tv.AndroidKey}})
	safetyNet := stored(t, tv.Authenticator{Format: tv.SafetyNet})
	imported, damaged, undated := attestation.Stored{AAGUID: model, BackupEligible: true}, packed, packed
	damaged.AttestationObject, undated.RegisteredAt = []byte("junk"), attestation.Stored{}.RegisteredAt

	revoked := listing(model, attestation.Model{Revoked: "REVOKED"})
	down := lookup(func(attestation.Query) (attestation.Model, error) {
		return attestation.Model{}, errors.New("expired")
	})
	doubted := lookup(func(q attestation.Query) (m attestation.Model, _ error) {
		if !q.SignIn {
			m.Revoked = "unreadable"
		}
		return m, nil
	})
	leaked := lookup(func(q attestation.Query) (m attestation.Model, _ error) {
		if q.Certificate != nil {
			m.Revoked = "leaked"
		}
		return m, nil
	})
	listed := statusOf(t, revokingTheIntermediate)
	reissue, ownRoots, crls := ownCA(t)
	tpm := stored(t, tv.Authenticator{Format: tv.TPM}, reissue)
	_, namesakeRoots, namesakeCRLs := ownCA(t)

	for rule, c := range map[string]struct {
		passkey attestation.Stored
		policy  policy
		revoked bool
		refusal string
	}{
		"no policy":                      {imported, policy{}, false, ""},
		"certificates may expire":        {packed, policy{Roots: roots}, false, ""},
		"but not if the time is unknown": {undated, policy{Roots: roots}, false, "expired"},
		"a stricter policy revokes none": {none, policy{Roots: roots}, false, "no certificate"},
		"nor does a denial":              {imported, policy{DeniedAAGUIDs: aaguids{model}}, false, "denied"},
		"nor a demand for bound keys":    {imported, policy{DeviceBound: true}, false, "device-bound"},
		"nor an outage":                  {packed, policy{Roots: roots, Metadata: down}, false, "no valid metadata"},
		"nor a doubt":                    {packed, policy{Roots: roots, Metadata: doubted}, false, "unreadable"},
		"a revoked model":                {packed, policy{Roots: roots, Metadata: revoked}, true, "REVOKED"},
		"known by its AAGUID alone": {imported, policy{Metadata: revoked, AllowUntrusted: true}, true,
			"REVOKED"},
		"or beside a damaged object": {damaged, policy{Metadata: revoked}, true, "REVOKED"},
		"a leaked key":               {packed, policy{Metadata: leaked}, true, "leaked"},
		"a leaked key in a JWS":      {safetyNet, policy{Metadata: leaked}, true, "leaked"},
		"a listed Android key":       {android, policy{Roots: roots, AndroidStatus: listed}, true, "status list"},
		"also in an outage": {android, policy{Metadata: down, AndroidStatus: listed}, true,
			"status list"},
		"the list is not for other makers": {packed, policy{Roots: roots, AndroidStatus: listed}, false, ""},
		"a CRL":                            {tpm, policy{Roots: ownRoots, CRLs: crls}, true, "is revoked"},
		"whatever other roots there are": {
			tpm, policy{Roots: ownRoots, CRLs: crls, Metadata: listing(model, attestation.Model{Roots: namesakeRoots})},
			true, "is revoked",
		},
		"the CRL of a namesake": {tpm, policy{Roots: ownRoots, CRLs: namesakeCRLs}, false, ""},
	} {
		t.Run(rule, func(t *testing.T) {
			if err := c.policy.Revoked(c.passkey, later); c.revoked {
				require.ErrorIs(t, err, reject.AttestationUntrusted)
			} else {
				require.NoError(t, err)
			}
			if err := c.policy.Reassess(c.passkey, later, cose.Options{}); c.refusal != "" {
				require.ErrorContains(t, err, c.refusal)
			} else {
				require.NoError(t, err)
			}
		})
	}
}

func BenchmarkRevoked(b *testing.B) {
	passkey := stored(b, tv.Authenticator{Format: tv.AndroidKey})
	p := policy{Metadata: listing(model, attestation.Model{}), AndroidStatus: statusOf(b, `{"entries": {}}`)}
	for b.Loop() {
		if err := p.Revoked(passkey, now); err != nil {
			b.Fatal(err)
		}
	}
}
