package cose

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/keystile/keystile/reject"
)

func curveOf(id int64) elliptic.Curve {
	switch id {
	case curveP256:
		return elliptic.P256()
	case curveP384:
		return elliptic.P384()
	default:
		return elliptic.P521()
	}
}

func newECDSA(curveID int64, x, y []byte) (*ecdsa.PublicKey, error) {
	curve := curveOf(curveID)
	name, size := curve.Params().Name, (curve.Params().BitSize+7)/8
	if len(x) != size || len(y) != size {
		return nil, reject.Errorf(reject.KeyInvalid, "a %s key needs x and y of %d bytes each, and has %d and %d", name,
			size, len(x), len(y))
	}
	const uncompressed = 4
	point := append(make([]byte, 0, 1+2*size), uncompressed)
	public, err := ecdsa.ParseUncompressedPublicKey(curve, append(append(point, x...), y...))
	if err != nil {
		return nil, reject.New(reject.KeyInvalid, "the key is not a point on "+name)
	}
	return public, nil
}

// verifyECDSA takes strict DER. With a failure it names what is wrong with the encoding, if anything.
func verifyECDSA(public *ecdsa.PublicKey, digest, signature []byte, allowPadded bool) (valid bool, detail string) {
	if ecdsa.VerifyASN1(public, digest, signature) {
		return true, ""
	}
	switch minimal := withoutPadding(signature); {
	case minimal == nil:
		return false, ": it is not a DER sequence of two positive integers with nothing after it"
	case bytes.Equal(minimal, signature):
		return false, ""
	case !allowPadded:
		return false, ": an integer has a needless leading zero, which DER forbids (see AllowPaddedECDSA)"
	default:
		return ecdsa.VerifyASN1(public, digest, minimal), ""
	}
}

// withoutPadding returns the signature without needless leading zeros in its integers, or nil if it
// departs from DER in any other way.
func withoutPadding(signature cryptobyte.String) []byte {
	var pair, r, s cryptobyte.String
	if !signature.ReadASN1(&pair, asn1.SEQUENCE) || !signature.Empty() ||
		!pair.ReadASN1(&r, asn1.INTEGER) || !pair.ReadASN1(&s, asn1.INTEGER) || !pair.Empty() ||
		r.Empty() || r[0] >= 0x80 || s.Empty() || s[0] >= 0x80 {
		return nil
	}
	var b cryptobyte.Builder
	b.AddASN1(asn1.SEQUENCE, func(b *cryptobyte.Builder) {
		for _, n := range [][]byte{r, s} {
			for len(n) > 1 && n[0] == 0 && n[1] < 0x80 {
				n = n[1:]
			}
			b.AddASN1(asn1.INTEGER, func(b *cryptobyte.Builder) { b.AddBytes(n) })
		}
	})
	minimal, _ := b.Bytes() // It is no longer than what was just read.
	return minimal
}
