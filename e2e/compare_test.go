package e2e

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"math/big"
	"slices"
	"testing"
	"time"

	"github.com/fxamacker/cbor/v2"
	"github.com/go-webauthn/webauthn/metadata"
	"github.com/go-webauthn/webauthn/metadata/providers/memory"
	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/protocol/webauthncose"
	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/assertion"
	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/testvectors"
)

const rpID = "example.org"

var (
	origins    = []string{"https://example.org"}
	challenge  = bytes.Repeat([]byte{0xc4}, 32)
	userHandle = []byte("0123456789abcdef")
	model      = authdata.AAGUID{1, 2, 3}
)

// A contender does a case's work once, and reports whether the verdict was the right one.
type contender struct {
	name string
	run  func() bool
}

type comparison struct {
	name       string
	contenders []contender
}

func comparisons(tb testing.TB) []comparison {
	return []comparison{
		{"ES256", assertions(tb, cose.ES256)},
		{"EdDSA", assertions(tb, cose.EdDSA)},
		{"RS256", assertions(tb, cose.RS256)},
		{"none", registrations(tb, &testvectors.Authenticator{})},
		{"packed", registrations(tb, &testvectors.Authenticator{Format: testvectors.Packed})},
		{"tpm", registrations(tb, likeWindowsHello(tb))},
		{"wrong-challenge", wrongChallenge(tb)},
	}
}

func BenchmarkCompare(b *testing.B) {
	for _, c := range comparisons(b) {
		b.Run(c.name, func(b *testing.B) {
			for _, who := range c.contenders {
				b.Run(who.name, func(b *testing.B) { measure(b, who.run) })
			}
		})
	}
}

func measure(b *testing.B, run func() bool) {
	b.ReportAllocs()
	for b.Loop() {
		if !run() {
			b.Fatal("wrong verdict")
		}
	}
}

func TestEveryContenderGivesTheRightVerdict(t *testing.T) {
	for _, c := range comparisons(t) {
		for _, who := range c.contenders {
			require.True(t, who.run(), "%s/%s", c.name, who.name)
		}
	}
}

func signedIn(tb testing.TB, a cose.Algorithm) ([]byte, *testvectors.Credential) {
	device := testvectors.Authenticator{Algorithm: a, Seed: "compare"}
	_, credential, err := device.Register(rpID, challenge, userHandle)
	require.NoError(tb, err)
	body, err := device.Assert(credential, challenge)
	require.NoError(tb, err)
	return body, credential
}

func assertions(tb testing.TB, a cose.Algorithm) []contender {
	body, credential := signedIn(tb, a)
	ours, theirs := verifiers(body, credential, challenge)
	return []contender{
		{"keystile", func() bool { return ours() == nil }},
		{"go-webauthn", func() bool { return theirs() == nil }},
		{"bare", bareAssertion(tb, body, credential)},
	}
}

func wrongChallenge(tb testing.TB) []contender {
	body, credential := signedIn(tb, cose.ES256)
	ours, theirs := verifiers(body, credential, bytes.Repeat([]byte{0x5a}, 32))
	return []contender{
		{"keystile", func() bool { return errors.Is(ours(), reject.ChallengeMismatch) }},
		{"go-webauthn", func() bool {
			err := theirs()
			return err != nil && err.Error() == "Error validating challenge"
		}},
	}
}

func verifiers(body []byte, c *testvectors.Credential, challenge []byte) (ours, theirs func() error) {
	spelled := base64.RawURLEncoding.EncodeToString(challenge)
	ours = func() error {
		_, err := assertion.Verify(body, c.PublicKey, assertion.Expect{
			RPID: rpID, Origins: origins, Challenge: challenge, CredentialID: c.ID, UserHandle: c.UserHandle,
		})
		return err
	}
	theirs = func() error {
		parsed, err := protocol.ParseCredentialRequestResponseBytes(body)
		if err != nil {
			return err
		}
		return parsed.Verify(spelled, rpID, "", origins, nil, nil, protocol.TopOriginExplicitVerificationMode,
			false, false, true, c.PublicKey, protocol.SignaturePolicy{})
	}
	return ours, theirs
}

// bareAssertion is the standard library alone. It is given the signed message, the signature and
// the key's numbers, already decoded.
func bareAssertion(tb testing.TB, body []byte, c *testvectors.Credential) func() bool {
	r, err := assertion.Parse(body)
	require.NoError(tb, err)
	clientDataHash := sha256.Sum256(r.ClientDataJSON)
	message := slices.Concat(r.AuthenticatorData, clientDataHash[:])

	switch public := c.Key.Public.(type) {
	case *ecdsa.PublicKey:
		point, err := public.Bytes()
		require.NoError(tb, err)
		return func() bool {
			key, err := ecdsa.ParseUncompressedPublicKey(elliptic.P256(), point)
			digest := sha256.Sum256(message)
			return err == nil && ecdsa.VerifyASN1(key, digest[:], r.Signature)
		}
	case *rsa.PublicKey:
		modulus := public.N.Bytes()
		return func() bool {
			key := rsa.PublicKey{N: new(big.Int).SetBytes(modulus), E: public.E}
			digest := sha256.Sum256(message)
			return rsa.VerifyPKCS1v15(&key, crypto.SHA256, digest[:], r.Signature) == nil
		}
	default:
		return func() bool { return ed25519.Verify(public.(ed25519.PublicKey), message, r.Signature) }
	}
}

// likeWindowsHello has RSA keys, and a manufacturer that go-webauthn's list of vendors knows.
func likeWindowsHello(tb testing.TB) *testvectors.Authenticator {
	key, err := testvectors.NewKey(cose.RS256, "attestation identity")
	require.NoError(tb, err)
	return &testvectors.Authenticator{Format: testvectors.TPM, Algorithm: cose.RS256, AttestationKey: key}
}

func registrations(tb testing.TB, device *testvectors.Authenticator) []contender {
	device.AAGUID, device.Seed = model, "compare"
	body, credential, err := device.Register(rpID, challenge, userHandle)
	require.NoError(tb, err)
	offered := credential.Key.Algorithm
	expect := attestation.Expect{RPID: rpID, Origins: origins, Challenge: challenge,
		Algorithms: []cose.Algorithm{offered}, Now: time.Now()}
	chained := device.Format != ""
	var provider metadata.Provider
	if chained {
		expect.Policy.Roots, err = attestation.ParseRoots(testvectors.Root())
		require.NoError(tb, err)
		provider = providerOfRoot(tb)
	}
	spelled := base64.RawURLEncoding.EncodeToString(challenge)
	parameters := []protocol.CredentialParameter{{Type: protocol.PublicKeyCredentialType,
		Algorithm: webauthncose.COSEAlgorithmIdentifier(offered)}}

	contenders := []contender{
		{"keystile", func() bool {
			got, err := attestation.Verify(body, expect)
			return err == nil && got.Trusted == chained
		}},
		{"go-webauthn", func() bool {
			parsed, err := protocol.ParseCredentialCreationResponseBytes(body)
			if err == nil {
				_, err = parsed.Verify(spelled, rpID, origins, nil, nil, protocol.TopOriginExplicitVerificationMode,
					false, false, true, provider, parameters, protocol.AttestationPolicy{}, protocol.SignaturePolicy{})
			}
			return err == nil
		}},
	}
	if chained {
		contenders = append(contenders, contender{"bare", bareChain(tb, body, expect)})
	}
	return contenders
}

// providerOfRoot is how go-webauthn is given a root: as the metadata of the one model.
func providerOfRoot(tb testing.TB) metadata.Provider {
	root, err := x509.ParseCertificate(testvectors.Root())
	require.NoError(tb, err)
	entry := &metadata.Entry{AaGUID: uuid.UUID(model)}
	entry.MetadataStatement.AttestationTypes = append(entry.MetadataStatement.AttestationTypes, metadata.BasicFull, metadata.AttCA)
	entry.MetadataStatement.AttestationRootCertificates = append(entry.MetadataStatement.AttestationRootCertificates, root)
	provider, err := memory.New(memory.WithMetadata(map[uuid.UUID]*metadata.Entry{entry.AaGUID: entry}),
		memory.WithValidateEntry(true), memory.WithValidateTrustAnchor(true), memory.WithValidateStatus(false))
	require.NoError(tb, err)
	return provider
}

// bareChain checks only the signatures: the statement's, and that on each certificate, already parsed.
func bareChain(tb testing.TB, body []byte, expect attestation.Expect) func() bool {
	got, err := attestation.Verify(body, expect)
	require.NoError(tb, err)
	var object struct {
		AuthData []byte                         `cbor:"authData"`
		AttStmt  struct{ Sig, CertInfo []byte } `cbor:"attStmt"`
	}
	require.NoError(tb, cbor.Unmarshal(got.AttestationObject, &object))
	clientDataHash := sha256.Sum256(got.ClientDataJSON)
	algorithm, message := x509.ECDSAWithSHA256, slices.Concat(object.AuthData, clientDataHash[:])
	if got.Format == "tpm" {
		algorithm, message = x509.SHA256WithRSA, object.AttStmt.CertInfo
	}
	path, err := x509.ParseCertificates(slices.Concat(append(got.TrustPath, testvectors.Root())...))
	require.NoError(tb, err)
	return func() bool {
		err := path[0].CheckSignature(algorithm, message, object.AttStmt.Sig)
		for i := 1; i < len(path) && err == nil; i++ {
			err = path[i-1].CheckSignatureFrom(path[i])
		}
		return err == nil
	}
}
