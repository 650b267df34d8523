package fuzz

import (
	"bytes"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/internal/certpath"
	"github.com/keystile/keystile/internal/testkit/fuzzcase"
	"github.com/keystile/keystile/internal/wire/cbor"
	"github.com/keystile/keystile/internal/wire/response"
	tv "github.com/keystile/keystile/testvectors"
)

func verdictOf(t *testing.T, c tv.Case) (v tv.Verdict) {
	t.Helper()
	var err error
	bounded(t, c.Response, verifierSum, func() { v, err = fuzzcase.Verify(c) })
	if refused(t, err, c.Response) {
		v.Message = err.Error()
	}
	return v
}

func seedTargets(f *testing.F) {
	for i := range fuzzcase.Targets {
		f.Add(uint8(i), uint16(0), uint8(0), []byte{})
		f.Add(uint8(i), uint16(33), uint8(1), []byte{1})
	}
}

// FuzzResigned changes one part of a ceremony, in each format, and then signs. Whatever is accepted
// must still say what the relying party expects, when it is read without our readers.
func FuzzResigned(f *testing.F) {
	seedTargets(f)
	f.Fuzz(func(t *testing.T, n uint8, at uint16, cut uint8, insert []byte) {
		target, changed := fuzzcase.Pick(n), false
		c, err := target.Case(func(part []byte) []byte {
			spliced := fuzzcase.Splice{At: at, Cut: cut, Insert: insert}.Apply(part)
			changed = changed || !bytes.Equal(part, spliced)
			return spliced
		})
		if err != nil {
			t.Skip(err)
		}
		v := verdictOf(t, c)
		if !v.OK {
			require.True(t, changed, "a valid response is refused: %s", v.Message)
			return
		}
		require.False(t, changed && target.Part == tv.Signature, "another signature is accepted")
		inner := jsonObject(c.Response)["response"].(map[string]any)
		clientData := []byte(decoded(t, inner["clientDataJSON"]))
		if c.Ceremony == tv.Authentication {
			requireExpected(t, v, "webauthn.get", clientData, []byte(decoded(t, inner["authenticatorData"])))
			require.Greater(t, v.SignCount, c.Credential.SignCount)
			require.Equal(t, c.Credential.ID, v.CredentialID)
			return
		}
		var object map[any]any
		if strictCBOR.Unmarshal([]byte(decoded(t, inner["attestationObject"])), &object) != nil {
			return // FuzzCBOR accounts for what only the oracle refuses.
		}
		auth := object["authData"].([]byte)
		requireExpected(t, v, "webauthn.create", clientData, auth)
		require.True(t, bytes.HasPrefix(auth[37:], slices.Concat(v.AAGUID[:], sized(v.CredentialID), v.PublicKey)))
		require.Equal(t, c.Roots != nil, v.Trusted)
		hash := sha256.Sum256(clientData)
		requireBound(t, object, v.PublicKey, hash, sha256.Sum256(slices.Concat(auth, hash[:])))
	})
}

func requireExpected(t *testing.T, v tv.Verdict, kind string, clientData, auth []byte) {
	t.Helper()
	c := clientDataObject(clientData)
	require.Equal(t, []any{kind, base64.RawURLEncoding.EncodeToString([]byte(fuzzcase.Challenge)), fuzzcase.Origin, nil},
		[]any{c["type"], c["challenge"], c["origin"], c["topOrigin"]})
	require.NotEqual(t, true, c["crossOrigin"])

	require.Equal(t, sha256.Sum256([]byte(fuzzcase.RPID)), [32]byte(auth))
	flag := func(bit int) bool { return auth[32]>>bit&1 == 1 }
	require.Equal(t, []bool{true, v.UserVerified, v.BackupEligible, v.BackedUp}, []bool{flag(0), flag(2), flag(3), flag(4)})
	require.False(t, v.BackedUp && !v.BackupEligible)
	require.Equal(t, binary.BigEndian.Uint32(auth[33:]), v.SignCount)
}

// requireBound demands that a statement holds what ties it to this ceremony and this key, where its
// signature alone does not.
func requireBound(t *testing.T, object map[any]any, coseKey []byte, clientHash, nonce [32]byte) {
	t.Helper()
	statement, _ := object["attStmt"].(map[any]any)
	holds := func(member any, parts ...[]byte) {
		for _, part := range parts {
			require.True(t, bytes.Contains(member.([]byte), part), "%x is not in the %s statement", part, object["fmt"])
		}
	}
	var key map[int]any
	if object["fmt"] == "none" || strictCBOR.Unmarshal(coseKey, &key) != nil {
		return
	}
	material, isRSA := key[-1].([]byte)
	if !isRSA {
		material = key[-2].([]byte)
	}
	switch object["fmt"] {
	case "compound":
		for _, part := range object["attStmt"].([]any) {
			requireBound(t, part.(map[any]any), coseKey, clientHash, nonce)
		}
	case "tpm":
		holds(statement["pubArea"], material)
		holds(statement["certInfo"], []byte("\xffTCG\x80\x17"), sized(nonce[:]))
	case "android-key":
		holds(statement["x5c"].([]any)[0], material, clientHash[:])
	case "apple":
		holds(statement["x5c"].([]any)[0], material, nonce[:])
	case "android-safetynet":
		payload := jsonObject([]byte(decoded(t, string(bytes.Split(statement["response"].([]byte), []byte("."))[1]))))
		require.Equal(t, []any{true, base64.StdEncoding.EncodeToString(nonce[:])}, []any{payload["ctsProfileMatch"], payload["nonce"]})
	}
}

// FuzzTampered changes a response after it was signed. It may be accepted only if all that is
// signed is as it was.
func FuzzTampered(f *testing.F) {
	seedTargets(f)
	f.Fuzz(func(t *testing.T, n uint8, at uint16, cut uint8, insert []byte) {
		target := fuzzcase.Pick(n)
		c, err := target.Case(bytes.Clone)
		require.NoError(t, err)
		original, signed := verdictOf(t, c), signedIn(t, c)
		require.True(t, original.OK, original.Message)

		members := []string{"clientDataJSON", "attestationObject"}
		if c.Ceremony == tv.Authentication {
			members = []string{"clientDataJSON", "authenticatorData", "signature"}
		}
		for _, name := range members {
			outer := jsonObject(c.Response)
			inner := outer["response"].(map[string]any)
			inner[name] = tv.Bytes(fuzzcase.Splice{At: at, Cut: cut, Insert: insert}.Apply([]byte(decoded(t, inner[name]))))
			tampered := c
			tampered.Response, err = json.Marshal(outer)
			require.NoError(t, err)
			// Anybody can make a "none" statement, which signs nothing.
			if v := verdictOf(t, tampered); v.OK && v.Format != "none" {
				require.Equal(t, signed, signedIn(t, tampered), name)
			}
		}
	})
}

// signedIn returns what the signatures of an accepted response cover.
func signedIn(t *testing.T, c tv.Case) []any {
	t.Helper()
	m, err := response.Parse(c.Response, c.Ceremony == tv.Authentication)
	require.NoError(t, err)
	if c.Ceremony == tv.Authentication {
		return []any{m.ClientDataJSON, m.AuthenticatorData, m.Signature}
	}
	got, err := attestation.Reverify(m.AttestationObject, m.ClientDataJSON, attestation.Expect{RPID: c.RPID})
	require.NoError(t, err)
	signed := []any{m.ClientDataJSON, got.CredentialID}
	for _, s := range append(got.Parts, got.Statement) {
		if s.TrustPath != nil {
			leaf, err := certpath.Parse(s.TrustPath[0])
			require.NoError(t, err)
			signed = append(signed, leaf.RawTBSCertificate)
		}
	}
	if got.Format != "fido-u2f" {
		var authData []byte
		r := cbor.NewReader(m.AttestationObject)
		for key := range r.Map {
			if string(key.Text()) == "authData" {
				authData = r.Bytes()
			}
		}
		return append(signed, authData)
	}
	// U2F signs the key's point, but neither the flags, the counter nor the AAGUID.
	key, err := cose.ParseKey(got.PublicKey, cose.Options{})
	require.NoError(t, err)
	point, err := x509.MarshalPKIXPublicKey(key.Public())
	require.NoError(t, err)
	return append(signed, point)
}
