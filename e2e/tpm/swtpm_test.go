// Package tpm_test holds the tpm format to a real implementation of TPM 2.0: swtpm.
package tpm_test

import (
	"crypto"
	"encoding/asn1"
	"math/big"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/go-tpm/tpm2"
	"github.com/google/go-tpm/tpm2/transport"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/internal/testkit/testenv"
	"github.com/keystile/keystile/testvectors"
)

// startTPM starts a new TPM, which only this test can reach.
func startTPM(t *testing.T) transport.TPM {
	t.Helper()
	program := testenv.Need(t, "swtpm", "swtpm")
	// The path of t.TempDir can be too long for a socket.
	dir, err := os.MkdirTemp("", "swtpm")
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, os.RemoveAll(dir)) })
	socket := filepath.Join(dir, "socket")
	process := testenv.Start(t, exec.Command(program, "socket", "--tpm2", "--tpmstate", "dir="+dir,
		"--server", "type=unixio,path="+socket, "--flags", "not-need-init,startup-clear"))
	var conn net.Conn
	process.Wait("its socket", func() bool {
		conn, err = net.Dial("unix", socket)
		return err == nil
	})
	t.Cleanup(func() { require.NoError(t, conn.Close()) })
	require.NoError(t, conn.SetDeadline(time.Now().Add(2*time.Minute)))
	return transport.FromReadWriter(conn)
}

// A tpmKey is a signing key that never leaves the TPM.
type tpmKey struct {
	t       *testing.T
	tpm     transport.TPM
	handle  tpm2.NamedHandle
	pubArea []byte
	*testvectors.Key
}

// A profile is a COSE algorithm in the TPM's terms.
type profile struct {
	algorithm cose.Algorithm
	hash      tpm2.TPMAlgID
	curve     tpm2.TPMECCCurve // none for RSA
}

var (
	rs256 = profile{cose.RS256, tpm2.TPMAlgSHA256, tpm2.TPMECCNone}
	rs1   = profile{cose.RS1, tpm2.TPMAlgSHA1, tpm2.TPMECCNone}
	es256 = profile{cose.ES256, tpm2.TPMAlgSHA256, tpm2.TPMECCNistP256}
	es384 = profile{cose.ES384, tpm2.TPMAlgSHA384, tpm2.TPMECCNistP384}
)

// template describes a key. Its name makes it differ from others of the same profile.
func (p profile) template(name string, restricted bool) tpm2.TPMTPublic {
	public := tpm2.TPMTPublic{NameAlg: p.hash, ObjectAttributes: tpm2.TPMAObject{
		FixedTPM: true, FixedParent: true, SensitiveDataOrigin: true, UserWithAuth: true, NoDA: true, SignEncrypt: true,
		Restricted: restricted,
	}}
	if p.curve == tpm2.TPMECCNone {
		scheme := tpm2.NewTPMUAsymScheme(tpm2.TPMAlgRSASSA, &tpm2.TPMSSigSchemeRSASSA{HashAlg: p.hash})
		public.Type = tpm2.TPMAlgRSA
		public.Parameters = tpm2.NewTPMUPublicParms(public.Type, &tpm2.TPMSRSAParms{KeyBits: 2048,
			Scheme: tpm2.TPMTRSAScheme{Scheme: tpm2.TPMAlgRSASSA, Details: scheme}})
		public.Unique = tpm2.NewTPMUPublicID(public.Type, &tpm2.TPM2BPublicKeyRSA{Buffer: []byte(name)})
		return public
	}
	scheme := tpm2.NewTPMUAsymScheme(tpm2.TPMAlgECDSA, &tpm2.TPMSSigSchemeECDSA{HashAlg: p.hash})
	public.Type = tpm2.TPMAlgECC
	public.Parameters = tpm2.NewTPMUPublicParms(public.Type, &tpm2.TPMSECCParms{CurveID: p.curve,
		Scheme: tpm2.TPMTECCScheme{Scheme: tpm2.TPMAlgECDSA, Details: scheme}})
	public.Unique = tpm2.NewTPMUPublicID(public.Type, &tpm2.TPMSECCPoint{X: tpm2.TPM2BECCParameter{Buffer: []byte(name)}})
	return public
}

// publicOnly lets testvectors spell a key whose private half it cannot have.
type publicOnly struct {
	crypto.Signer
	key crypto.PublicKey
}

func (p publicOnly) Public() crypto.PublicKey { return p.key }

func createKey(t *testing.T, tpm transport.TPM, p profile, name string, restricted bool) *tpmKey {
	t.Helper()
	created, err := tpm2.CreatePrimary{PrimaryHandle: tpm2.TPMRHEndorsement,
		InPublic: tpm2.New2B(p.template(name, restricted))}.Execute(tpm)
	require.NoError(t, err)
	area, err := created.OutPublic.Contents()
	require.NoError(t, err)
	public, err := tpm2.Pub(*area)
	require.NoError(t, err)
	k := &tpmKey{t: t, tpm: tpm, handle: tpm2.NamedHandle{Handle: created.ObjectHandle, Name: created.Name},
		pubArea: created.OutPublic.Bytes()}
	k.Key, err = testvectors.KeyOf(p.algorithm, publicOnly{key: public})
	require.NoError(t, err)
	k.Sign = k.sign
	return k
}

func (k *tpmKey) digest(message []byte) []byte {
	h := k.Algorithm.Hash().New()
	h.Write(message)
	return h.Sum(nil)
}

func (k *tpmKey) sign(message []byte) ([]byte, error) {
	signed, err := tpm2.Sign{
		KeyHandle: k.handle, Digest: tpm2.TPM2BDigest{Buffer: k.digest(message)},
		Validation: tpm2.TPMTTKHashCheck{Tag: tpm2.TPMSTHashCheck},
	}.Execute(k.tpm)
	if err != nil {
		return nil, err
	}
	return k.bare(signed.Signature), nil
}

// certify has this attestation key vouch for another key and a message, with TPM2_Certify.
func (k *tpmKey) certify(subject *tpmKey, message []byte) (certInfo, signature []byte) {
	certified, err := tpm2.Certify{
		ObjectHandle: subject.handle, SignHandle: k.handle, QualifyingData: tpm2.TPM2BData{Buffer: k.digest(message)},
	}.Execute(k.tpm)
	require.NoError(k.t, err)
	return certified.CertifyInfo.Bytes(), k.bare(certified.Signature)
}

// bare spells a TPMT_SIGNATURE as WebAuthn does.
func (k *tpmKey) bare(s tpm2.TPMTSignature) []byte {
	if rsa, err := s.Signature.RSASSA(); err == nil {
		return rsa.Sig.Buffer
	}
	ecc, err := s.Signature.ECDSA()
	require.NoError(k.t, err)
	der, err := asn1.Marshal([]*big.Int{new(big.Int).SetBytes(ecc.SignatureR.Buffer), new(big.Int).SetBytes(ecc.SignatureS.Buffer)})
	require.NoError(k.t, err)
	return der
}
