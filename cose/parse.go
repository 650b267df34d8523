package cose

import (
	"crypto/ed25519"

	"github.com/keystile/keystile/internal/wire/cbor"
	"github.com/keystile/keystile/reject"
)

// ParseKey reads and checks a stored COSE key. The Key may point into data.
func ParseKey(data []byte, o Options) (Key, error) {
	m, err := readMembers(data)
	if err != nil {
		return Key{}, err
	}
	if err := o.Check(m.algorithm); err != nil {
		return Key{}, err
	}
	k := Key{profile: m.algorithm.profile(), allowPadded: o.AllowPaddedECDSA}
	if k.profile.family == external {
		s := o.scheme(m.algorithm)
		k.profile.keyType, k.profile.curve = int64(s.KeyType), int64(s.Curve)
	}
	first, second, err := m.material(k.profile)
	if err != nil {
		return Key{}, err
	}
	switch k.profile.family {
	case familyECDSA:
		k.public, err = newECDSA(k.profile.curve, first, second)
	case familyEdDSA:
		k.public, err = ed25519.PublicKey(first), checkEd25519(first)
	case familyPKCS1, familyPSS:
		k.public, err = newRSA(first, second)
	case familyMLDSA:
		k.public, err = newMLDSA(m.algorithm, first)
	case external:
		if k.scheme, err = o.scheme(m.algorithm).NewVerifier(first, second); err != nil {
			err = reject.Errorf(reject.KeyInvalid, "the %v key: %w", m.algorithm, err)
		}
	}
	if err != nil {
		return Key{}, err
	}
	return k, nil
}

// ParseNewKey is [ParseKey] for a key that is about to be stored. It adds the one check that is too
// slow for every sign-in: that an Ed25519 key is on its curve. Such a key never verifies anything,
// so the check keeps an unusable key out of a store, and has no bearing on forgery.
func ParseNewKey(data []byte, o Options) (Key, error) {
	k, err := ParseKey(data, o)
	if public, ok := k.public.(ed25519.PublicKey); ok && !onEdwards25519(public) {
		return Key{}, reject.New(reject.KeyInvalid, "the Ed25519 key is not a point on the curve")
	}
	return k, err
}

// members are the entries of a COSE key that count. What the labels -1, -2 and -3 mean depends on
// the key type, which may come after them.
type members struct {
	keyType   int64     // label 1
	algorithm Algorithm // label 3
	curve     int64     // label -1, if an integer
	strings   [3][]byte // labels -1, -2 and -3, if byte strings
}

func readMembers(data []byte) (members, error) {
	var m members
	r := cbor.NewReader(data)
	for key := range r.Map {
		switch label, _ := key.Int(); {
		case label == 1:
			m.keyType = r.Int()
		case label == 3:
			m.algorithm = Algorithm(r.Int())
		case label == -1 && r.Peek() <= cbor.Negative:
			m.curve = r.Int()
		case -3 <= label && label <= -1 && r.Peek() == cbor.Bytes:
			m.strings[-1-label] = r.Bytes()
		}
	}
	if m.algorithm == 0 {
		r.Fail("no alg in the map that ends")
	}
	return m, r.End().Refusal(reject.KeyInvalid, "the COSE key")
}

// material checks the key's type and curve against the algorithm, and returns its byte strings:
// x and y, or n and e.
func (m *members) material(p profile) (first, second []byte, err error) {
	if m.keyType != p.keyType {
		return nil, nil, reject.Errorf(reject.KeyInvalid, "%v needs key type %d, and the key has %d", p.algorithm, p.keyType, m.keyType)
	}
	if p.curve == 0 {
		return m.strings[0], m.strings[1], nil
	}
	if m.curve != p.curve {
		return nil, nil, reject.Errorf(reject.KeyInvalid, "%v needs curve %d, and the key has %d", p.algorithm, p.curve, m.curve)
	}
	return m.strings[1], m.strings[2], nil
}
