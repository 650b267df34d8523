package tpm

import (
	"bytes"
	"cmp"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rsa"
	"math/big"

	"golang.org/x/crypto/cryptobyte"

	"github.com/keystile/keystile/internal/wire/syntax"
	"github.com/keystile/keystile/reject"
)

// Values of TPM_ALG_ID (section 6.3).
const (
	AlgRSA = 0x0001
	AlgECC = 0x0023

	algSHA1   = 0x0004
	algSHA256 = 0x000b
	algSHA384 = 0x000c
	algSHA512 = 0x000d
	algNull   = 0x0010
	algRSAES  = 0x0015
	algECDAA  = 0x001a
)

// Public is a TPMT_PUBLIC of an RSA or ECC key (section 12.2.4).
type Public struct {
	Type       uint16
	NameAlg    uint16
	Attributes uint32
	AuthPolicy []byte
	Scheme     uint16

	KeyBits  uint16
	Exponent uint32 // 0 stands for 65537
	Modulus  []byte

	Curve uint16
	X, Y  []byte
}

// ParsePublic reads pubArea. With an error it returns what came before the fault.
func ParsePublic(pubArea []byte) (Public, error) {
	var p Public
	err := p.read(pubArea)
	return p, err.Refusal(reject.AttestationMalformed, "pubArea")
}

func (p *Public) read(pubArea []byte) *syntax.Error {
	s := cryptobyte.String(pubArea)
	var at syntax.Progress
	ok := at.Field("type", s.ReadUint16(&p.Type))
	if ok && p.Type != AlgRSA && p.Type != AlgECC {
		return &syntax.Error{Problem: "the key type is neither RSA nor ECC"}
	}
	ok = ok &&
		at.Field("nameAlg", s.ReadUint16(&p.NameAlg)) &&
		at.Field("objectAttributes", s.ReadUint32(&p.Attributes)) &&
		at.Field("authPolicy", readSized(&s, &p.AuthPolicy)) &&
		at.Field("symmetric", skipSymmetric(&s)) &&
		at.Field("scheme", readScheme(&s, &p.Scheme))
	if p.Type == AlgRSA {
		ok = ok &&
			at.Field("keyBits", s.ReadUint16(&p.KeyBits)) &&
			at.Field("exponent", s.ReadUint32(&p.Exponent)) &&
			at.Field("unique", readSized(&s, &p.Modulus))
	} else {
		ok = ok &&
			at.Field("curveID", s.ReadUint16(&p.Curve)) &&
			at.Field("kdf", readScheme(&s, new(uint16))) &&
			at.Field("x", readSized(&s, &p.X)) &&
			at.Field("y", readSized(&s, &p.Y))
	}
	return finish(&at, pubArea, s, ok)
}

// skipSymmetric skips a TPMT_SYM_DEF_OBJECT: an algorithm, then its key size and mode.
func skipSymmetric(s *cryptobyte.String) bool {
	var algorithm uint16
	return s.ReadUint16(&algorithm) && (algorithm == algNull || s.Skip(4))
}

// readScheme reads a scheme's identifier and skips its details: mostly a hash.
func readScheme(s *cryptobyte.String, scheme *uint16) bool {
	return s.ReadUint16(scheme) && s.Skip(detailSize(*scheme))
}

func detailSize(scheme uint16) int {
	switch scheme {
	case algNull, algRSAES:
		return 0
	case algECDAA:
		return 4
	}
	return 2
}

// NameHash returns the hash that NameAlg names, or zero.
func (p *Public) NameHash() crypto.Hash {
	return map[uint16]crypto.Hash{
		algSHA1: crypto.SHA1, algSHA256: crypto.SHA256, algSHA384: crypto.SHA384, algSHA512: crypto.SHA512,
	}[p.NameAlg]
}

// Is reports whether the parameters and unique fields describe exactly this key.
func (p *Public) Is(key crypto.PublicKey) bool {
	switch key := key.(type) {
	case *rsa.PublicKey:
		return p.Type == AlgRSA && int(p.KeyBits) == 8*key.Size() &&
			int64(cmp.Or(p.Exponent, 65537)) == int64(key.E) && new(big.Int).SetBytes(p.Modulus).Cmp(key.N) == 0
	case *ecdsa.PublicKey:
		// TPM_ECC_CURVE, section 6.4.
		curve := map[uint16]elliptic.Curve{3: elliptic.P256(), 4: elliptic.P384(), 5: elliptic.P521()}[p.Curve]
		point, err := key.Bytes()
		size := len(point) / 2
		return p.Type == AlgECC && curve == key.Curve && err == nil &&
			sameNumber(p.X, point[1:1+size]) && sameNumber(p.Y, point[1+size:])
	}
	return false
}

// sameNumber ignores leading zeros, which a TPM may leave out.
func sameNumber(a, b []byte) bool {
	return bytes.Equal(bytes.TrimLeft(a, "\x00"), bytes.TrimLeft(b, "\x00"))
}
