// Package ed448 adds Ed448 (COSE algorithm -53) to the verifier.
//
// Put [Scheme] in the options that the verifier or the relying party takes:
//
//	options := cose.Options{Schemes: []cose.Scheme{ed448.Scheme()}}
package ed448

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/cloudflare/circl/ecc/goldilocks"
	"github.com/cloudflare/circl/sign/ed448"

	"github.com/keystile/keystile/cose"
)

// From the COSE Key Types and Elliptic Curves registries.
const (
	keyTypeOKP = 1
	curveEd448 = 7
)

// Scheme returns Ed448. Its keys must be points on the curve, canonically encoded and not of small
// order. Under GODEBUG=fips140=only [cose.Options] refuses it.
func Scheme() cose.Scheme {
	return cose.Scheme{
		Algorithm: cose.Ed448, KeyType: keyTypeOKP, Curve: curveEd448,
		NewVerifier: newVerifier, NewSigner: newSigner,
	}
}

func newSigner(seed []byte) (x, y []byte, sign func(message []byte) []byte) {
	key := ed448.NewKeyFromSeed(seed[:ed448.SeedSize])
	return bytes.Clone(key[ed448.SeedSize:]), nil, func(message []byte) []byte { return ed448.Sign(key, message, "") }
}

func newVerifier(x, _ []byte) (func(message, signature []byte) bool, error) {
	if len(x) != ed448.PublicKeySize {
		return nil, fmt.Errorf("an Ed448 key has %d bytes, not %d", ed448.PublicKeySize, len(x))
	}
	point, err := goldilocks.FromBytes(x)
	if err != nil {
		return nil, errors.New("the point is not on the curve, or not canonically encoded")
	}
	// The cofactor is 4. Anybody can sign for a point that vanishes when multiplied by it.
	point.Double()
	point.Double()
	if point.IsEqual(goldilocks.Curve{}.Identity()) {
		return nil, errors.New("the point is of small order")
	}
	key := ed448.PublicKey(bytes.Clone(x))
	return func(message, signature []byte) bool { return ed448.Verify(key, message, signature, "") }, nil
}
