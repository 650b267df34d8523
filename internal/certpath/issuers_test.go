package certpath_test

import (
	"crypto"
	"crypto/fips140"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"math/big"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/internal/certpath"
)

// publicOnly is a key that can be certified, and signs nothing.
type publicOnly struct {
	crypto.Signer
	public crypto.PublicKey
}

func (k publicOnly) Public() crypto.PublicKey { return k.public }

// crypto/x509 names a candidate in its error only if it has tried that one's key.
func TestAnIssuersRSAKeyIsTriedOnlyWithinTheLimits(t *testing.T) {
	root := party{}.issue(t, "root", 1, newKey(t))
	leaf := party{}.issue(t, "middle", 2, newKey(t)).issue(t, "leaf", 3, newKey(t))
	for bits, tried := range map[int]bool{2047: false, 2048: true, 8192: true, 8193: false} {
		modulus := new(big.Int).SetBit(big.NewInt(1), bits-1, 1)
		middle := root.issue(t, "middle", 2, publicOnly{public: &rsa.PublicKey{N: modulus, E: 65537}})
		err := certpath.Verify(leaf.cert, [][]byte{middle.cert.Raw}, root.trusted())
		require.ErrorContains(t, err, "unknown authority")
		require.Equal(t, tried, strings.Contains(err.Error(), "candidate"), "%d bits: %v", bits, err)
	}
}

func TestOnlyAnIssuerMakesAChainAndroids(t *testing.T) {
	android, other := &x509.Certificate{Subject: pkix.Name{CommonName: "Droid CA2"}}, new(x509.Certificate)
	require.True(t, certpath.IsAndroid([]*x509.Certificate{other, android}))
	require.False(t, certpath.IsAndroid([]*x509.Certificate{android, other}))
	require.False(t, certpath.IsAndroid(nil))
}

func TestFIPSModeBelievesAListWhoseSignatureItMayNotCheck(t *testing.T) {
	if !fips140.Enforced() {
		child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), "GODEBUG=fips140=only")
		output, err := child.CombinedOutput()
		require.NoError(t, err, "%s", output)
		return
	}
	root, namesake := party{}.issue(t, "root", 1, newKey(t)), party{}.issue(t, "root", 1, newKey(t))
	leaf, crl := root.issue(t, "leaf", 2, newKey(t)), namesake.revoke(t, 2)
	for algorithm, believed := range map[x509.SignatureAlgorithm]bool{
		x509.SHA1WithRSA: true, x509.ECDSAWithSHA1: true, x509.PureEd25519: false,
	} {
		crl.SignatureAlgorithm = algorithm
		err := certpath.Verify(leaf.cert, nil, root.trusted(crl))
		require.Equal(t, believed, errors.Is(err, certpath.ErrRevoked), "%v: %v", algorithm, err)
	}
}
