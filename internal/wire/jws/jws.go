// Package jws reads and verifies a compact JSON Web Signature (RFC 7515) that carries its own
// certificate chain, as SafetyNet responses and metadata BLOBs do.
package jws

import (
	"bytes"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"math/big"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/keystile/keystile/cose"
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

// Verify checks the signature by the key of signer, which is the first certificate of the Chain.
func (t Token) Verify(signer *x509.Certificate, o cose.Options) error {
	algorithm, size, err := algorithmNamed(t.algorithm)
	if err != nil {
		return err
	}
	key, err := cose.NewKey(algorithm, signer.PublicKey, o)
	if err != nil {
		return err
	}
	signature := t.signature
	if size > 0 {
		if len(signature) != 2*size {
			return fmt.Errorf("an %v JWS signature has %d bytes, and this one has %d", algorithm, 2*size, len(signature))
		}
		signature = toDER(signature[:size], signature[size:])
	}
	return key.Verify(t.signed, signature)
}

// algorithmNamed also returns the size of r and s, for ECDSA (RFC 7518 section 3.4).
func algorithmNamed(name string) (cose.Algorithm, int, error) {
	sizes := map[cose.Algorithm]int{
		cose.ES256: 32, cose.ES384: 48, cose.ES512: 66, cose.EdDSA: 0,
		cose.RS256: 0, cose.RS384: 0, cose.RS512: 0, cose.PS256: 0, cose.PS384: 0, cose.PS512: 0,
	}
	for algorithm, size := range sizes {
		if algorithm.String() == name {
			return algorithm, size, nil
		}
	}
	return 0, 0, fmt.Errorf("the JWS algorithm %s is not supported", reject.Quote(name))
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
