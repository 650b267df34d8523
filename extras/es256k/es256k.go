// Package es256k adds ES256K (COSE algorithm -47), ECDSA on secp256k1 with SHA-256, to the verifier.
//
// Put [Scheme] in the options that the verifier or the relying party takes:
//
//	options := cose.Options{Schemes: []cose.Scheme{es256k.Scheme()}}
package es256k

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/decred/dcrd/dcrec/secp256k1/v4"
	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"

	"github.com/keystile/keystile/cose"
)

// From the COSE Key Types and Elliptic Curves registries.
const (
	keyTypeEC2     = 2
	curveSecp256k1 = 8
)

const coordinateSize = 32

// Scheme returns ES256K. Its keys must be points on the curve, and its signatures strict DER, with
// high S allowed. Under GODEBUG=fips140=only [cose.Options] refuses it.
func Scheme() cose.Scheme {
	return cose.Scheme{
		Algorithm: cose.ES256K, KeyType: keyTypeEC2, Curve: curveSecp256k1,
		NewVerifier: newVerifier, NewSigner: newSigner,
	}
}

func newSigner(seed []byte) (x, y []byte, sign func(message []byte) []byte) {
	key := secp256k1.PrivKeyFromBytes(seed[:coordinateSize])
	point := key.PubKey().SerializeUncompressed()[1:]
	return point[:coordinateSize], point[coordinateSize:], func(message []byte) []byte {
		digest := sha256.Sum256(message)
		return ecdsa.Sign(key, digest[:]).Serialize()
	}
}

func newVerifier(x, y []byte) (func(message, signature []byte) bool, error) {
	if len(x) != coordinateSize || len(y) != coordinateSize {
		return nil, fmt.Errorf("the coordinates have %d and %d bytes, not %d each", len(x), len(y), coordinateSize)
	}
	// The curve's order is prime, so no point on it is of small order.
	key, err := secp256k1.ParsePubKey(slices.Concat([]byte{secp256k1.PubKeyFormatUncompressed}, x, y))
	if err != nil {
		return nil, errors.New("the point is not on the curve")
	}
	return func(message, signature []byte) bool {
		parsed, err := ecdsa.ParseDERSignature(signature)
		digest := sha256.Sum256(message)
		return err == nil && parsed.Verify(digest[:], key)
	}, nil
}
