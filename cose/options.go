package cose

import (
	"crypto/fips140"
	"slices"

	"github.com/keystile/keystile/reject"
)

// Options says which algorithms there are, and how strictly to read signatures. The zero value is
// the standard library's algorithms, read strictly.
type Options struct {
	// Schemes adds algorithms. It cannot replace a built-in one.
	Schemes []Scheme
	// AllowPaddedECDSA accepts needless leading zeros in a signature's integers, which a few
	// devices send. Every other departure from DER is still refused.
	AllowPaddedECDSA bool
}

// A Scheme adds an algorithm that the standard library lacks. The extras module has Ed448 and ES256K.
type Scheme struct {
	Algorithm Algorithm
	// KeyType and Curve are the values that a key's kty and crv must have. A Curve of zero is for
	// key types that have none.
	KeyType, Curve int
	// NewVerifier checks a public key in full, and returns the function that checks signatures by
	// it. x and y are the key's parameters -2 and -3, or -1 and -2 where there is no curve; y is
	// nil if absent.
	NewVerifier func(x, y []byte) (func(message, signature []byte) bool, error)
	// NewSigner may be nil. It derives a key pair from 64 bytes, and must sign without randomness.
	// Nothing but the conformance suite uses it, to make cases for the algorithm.
	NewSigner func(seed []byte) (x, y []byte, sign func(message []byte) []byte)
}

// Algorithms returns what to offer to authenticators, most preferred first: every algorithm that
// passes [Options.Check], but RS1.
func (o Options) Algorithms() []Algorithm {
	var all []Algorithm
	add := func(a Algorithm) {
		if a != RS1 && o.Check(a) == nil && !slices.Contains(all, a) {
			all = append(all, a)
		}
	}
	for i := range profiles {
		add(profiles[i].algorithm)
	}
	for _, s := range o.Schemes {
		add(s.Algorithm)
	}
	return all
}

// Check returns nil if signatures of the algorithm can be verified, and otherwise a refusal that
// says how to get it.
func (o Options) Check(a Algorithm) error {
	p := a.profile()
	missing := p.family == external && o.scheme(a) == nil
	switch {
	case missing && p.name == "":
		return reject.Errorf(reject.AlgorithmNotAllowed, "algorithm %v is not supported", a)
	case missing:
		return reject.Errorf(reject.AlgorithmNotAllowed, "%v is not in this build: put its Scheme from "+
			"github.com/keystile/keystile/extras in cose.Options, or use the command in extras/cmd/keystile", a)
	case p.family == familyMLDSA && !haveMLDSA:
		return reject.Errorf(reject.AlgorithmNotAllowed, "%v is not in this build: build with Go 1.27 or later", a)
	case (a == RS1 || p.family == external) && fips140.Enforced():
		return reject.Errorf(reject.AlgorithmNotAllowed, "%v is not approved, and GODEBUG has fips140=only", a)
	}
	return nil
}

func (o Options) scheme(a Algorithm) *Scheme {
	for i := range o.Schemes {
		if s := &o.Schemes[i]; s.Algorithm == a && s.NewVerifier != nil {
			return s
		}
	}
	return nil
}
