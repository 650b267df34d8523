// Package jws reads and verifies a compact JSON Web Signature (RFC 7515) that carries its own
// certificate chain, as SafetyNet responses and metadata BLOBs do.
package jws

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"math/big"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/keystile/keystile/internal/certpath"
	"github.com/keystile/keystile/internal/wire/jsonr"
	"github.com/keystile/keystile/internal/wire/syntax"
	"github.com/keystile/keystile/reject"
)

// A Token is a parsed JWS. Nothing in it is to be believed before Verify, and a check of the chain.
type Token struct {
	Payload []byte
	// Chain is the header's x5c: at least one DER certificate, the signer's first.
	Chain [][]byte

	algorithm string
	signed    []byte
	signature []byte
}

// Parse reads the compact serialization. A chain or nesting past its limit is a too_large refusal.
func Parse(compact []byte) (Token, error) {
	parts := bytes.SplitN(compact, []byte("."), 4)
	if len(parts) != 3 {
		return Token{}, errors.New("a JWS has three parts with a dot between them")
	}
	t := Token{signed: compact[:len(parts[0])+1+len(parts[1])]}
	for i, name := range []string{"header", "payload", "signature"} {
		var err error
		if parts[i], err = base64.RawURLEncoding.AppendDecode(nil, parts[i]); err != nil {
			return Token{}, fmt.Errorf("the JWS %s: %w", name, err)
		}
	}
	t.Payload, t.signature = parts[1], parts[2]
	if err := t.readHeader(parts[0]); err != nil {
		return Token{}, err
	}
	return t, nil
}

func (t *Token) readHeader(header []byte) error {
	r := jsonr.NewReader(header)
	for name := range r.Object {
		switch string(name) {
		case "alg":
			t.algorithm = string(r.Text())
		case "crit":
			r.Fail("critical extensions are not understood")
		case "x5c":
			for i := range r.Array {
				if i == certpath.MaxLength {
					return reject.New(reject.TooLarge, "the JWS has more than the limit of 10 certificates")
				}
				der, err := base64.StdEncoding.AppendDecode(nil, r.Text())
				if err != nil {
					r.Fail("a certificate that is not base64 ends")
				}
				t.Chain = append(t.Chain, der)
			}
		}
	}
	if len(t.Chain) == 0 {
		r.Fail("no x5c certificate in the object that ends")
	}
	err := r.End()
	if err != nil && err.Problem == syntax.TooDeep {
		return err.Refusal(reject.TooLarge, "the JWS header")
	}
	if err != nil {
		return fmt.Errorf("the JWS header: %w", err)
	}
	return nil
}

// A Key checks signatures in the formats of WebAuthn, where one of ECDSA is in DER.
type Key interface {
	Verify(message, signature []byte) error
}

// algorithms has the COSE identifier for each name and, for ECDSA, the size of r and of s (RFC 7518
// section 3.4).
var algorithms = map[string]struct {
	identifier  int64
	integerSize int
}{
	"ES256": {-7, 32}, "ES384": {-35, 48}, "ES512": {-36, 66}, "EdDSA": {-8, 0},
	"RS256": {-257, 0}, "RS384": {-258, 0}, "RS512": {-259, 0},
	"PS256": {-37, 0}, "PS384": {-38, 0}, "PS512": {-39, 0},
}

// Verify checks the signature. signerKey returns the key of the Chain's first certificate, bound to
// the algorithm with the given COSE identifier.
func (t Token) Verify(signerKey func(algorithm int64) (Key, error)) error {
	algorithm, known := algorithms[t.algorithm]
	if !known {
		return fmt.Errorf("the JWS algorithm %s is not supported", reject.Quote(t.algorithm))
	}
	key, err := signerKey(algorithm.identifier)
	if err != nil {
		return err
	}
	signature := t.signature
	if size := algorithm.integerSize; size > 0 {
		if len(signature) != 2*size {
			return fmt.Errorf("an %s JWS signature has %d bytes, and this one has %d", t.algorithm, 2*size,
				len(signature))
		}
		signature = toDER(signature[:size], signature[size:])
	}
	return key.Verify(t.signed, signature)
}

func toDER(r, s []byte) []byte {
	var b cryptobyte.Builder
	b.AddASN1(asn1.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddASN1BigInt(new(big.Int).SetBytes(r))
		b.AddASN1BigInt(new(big.Int).SetBytes(s))
	})
	der, _ := b.Bytes() // Two integers of at most 66 bytes always fit.
	return der
}
