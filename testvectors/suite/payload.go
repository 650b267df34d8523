package suite

import (
	"crypto/sha256"
	"slices"

	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/testvectors/internal/seeded"
)

// approving signs the challenge of a step-up with a payload. The formula is spelled out anew here,
// so that a change to the verifier's shows.
func approving(d *draft) {
	d.Payload, d.PayloadNonce = []byte("Pay 10 to Ada"), seeded.Bytes("payload nonce", 32)
	nonceHash := sha256.Sum256(d.PayloadNonce)
	challenge := sha256.Sum256(slices.Concat([]byte("keystile payload 1"), nonceHash[:], d.Payload))
	d.Challenge, d.signedChallenge = challenge[:], challenge[:]
}

func payloadGroups() []group {
	other := codes{reject.ChallengeMismatch}
	return []group{{area: "payload", ceremonies: authentication, base: approving, rules: []rule{
		tolerated("plain"),
		refused("changed", other, func(d *draft) { d.Payload = []byte("Pay 90 to Ada") }),
		refused("missing", other, func(d *draft) { d.Payload = nil }),
		refused("nonce-changed", other, func(d *draft) { d.PayloadNonce = flipLast(d.PayloadNonce) }),
		refused("nonce-missing", other, func(d *draft) { d.PayloadNonce = nil }),
		refused("byte-moved-into-the-nonce", other, func(d *draft) {
			d.PayloadNonce, d.Payload = append(d.PayloadNonce, d.Payload[0]), d.Payload[1:]
		}),
		refused("of-another-ceremony", other, func(d *draft) { d.signedChallenge = flipLast(d.Challenge) }),
	}}}
}
