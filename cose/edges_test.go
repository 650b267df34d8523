package cose_test

import (
	"crypto/fips140"
	"crypto/rsa"
	"math/big"
	"os"
	"os/exec"
	"testing"

	"github.com/fxamacker/cbor/v2"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/reject"
)

func anyKey(_, _ []byte) (func(message, signature []byte) bool, error) {
	return func(_, _ []byte) bool { return false }, nil
}

// oddModulus has 2048 bits.
func oddModulus() *big.Int { return new(big.Int).SetBit(big.NewInt(1), 2047, 1) }

func TestAFailedECDSASignatureTellsWhatIsWrongWithItsIntegers(t *testing.T) {
	const notDER, padded = ": it is not a DER sequence", ": an integer has a needless leading zero"
	signer, _ := signed(t, cose.ES256)
	key, err := cose.NewKey(cose.ES256, signer.Public, cose.Options{})
	require.NoError(t, err)
	for integers, want := range map[string]string{
		"\x02\x01\x80\x02\x01\x01":     notDER,
		"\x02\x01\x01\x02\x01\x80":     notDER,
		"\x02\x02\x00\x7f\x02\x01\x01": padded,
		"\x02\x02\x00\x80\x02\x01\x01": "$",
	} {
		err := key.Verify(message, append([]byte{0x30, byte(len(integers))}, integers...))
		require.ErrorIs(t, err, reject.SignatureInvalid)
		require.Regexp(t, "does not verify"+want, err.Error(), "%x", integers)
	}
}

func TestTheLargestRSAExponent(t *testing.T) {
	parse := func(exponent string) error {
		parameters := map[int]any{1: 3, -1: oddModulus().Bytes(), -2: []byte(exponent)}
		_, err := cose.ParseKey(encode(t, cose.RS256, parameters), cose.Options{})
		return err
	}
	require.NoError(t, parse("\x7f\xff\xff\xff"))
	require.ErrorContains(t, parse("\x80\x00\x00\x00"), "larger than the limit")
}

func TestAKeyMayHaveAPrivateCurveAndLabelsThatMeanNothing(t *testing.T) {
	const private = -70000
	o := cose.Options{Schemes: []cose.Scheme{{Algorithm: private, KeyType: 1, Curve: private, NewVerifier: anyKey}}}
	encoded, err := cbor.Marshal(map[any]any{1: 1, 3: private, -1: private, 0: []byte{1}, "note": []byte{1}})
	require.NoError(t, err)
	_, err = cose.ParseKey(encoded, o)
	require.NoError(t, err)
}

func TestAnAlgorithmThatHashesByItselfIsNamedAndHasNoHash(t *testing.T) {
	for number, name := range map[cose.Algorithm]string{
		-8: "EdDSA", -19: "Ed25519", -48: "ML-DSA-44", -49: "ML-DSA-65", -50: "ML-DSA-87",
	} {
		require.Equal(t, name, number.String())
		require.Zero(t, number.Hash(), name)
	}
}

func TestFIPSModeKeepsWhatIsApprovedAndSaysWhyNotTheRest(t *testing.T) {
	if !fips140.Enforced() {
		child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), "GODEBUG=fips140=only")
		output, err := child.CombinedOutput()
		require.NoError(t, err, "%s", output)
		return
	}
	o := cose.Options{Schemes: []cose.Scheme{{Algorithm: cose.ES256K, NewVerifier: anyKey}}}
	require.Subset(t, o.Algorithms(), []cose.Algorithm{cose.ES256, cose.EdDSA, cose.RS256, cose.PS256})
	require.ErrorContains(t, o.Check(cose.ES256K), "not approved")
	require.ErrorContains(t, o.Check(cose.RS1), "not approved")

	key, err := cose.NewKey(cose.RS256, &rsa.PublicKey{N: oddModulus(), E: 3}, o)
	require.NoError(t, err)
	require.ErrorContains(t, key.Verify(message, make([]byte, 256)), "FIPS 140-only", "the exponent is too small")
}
