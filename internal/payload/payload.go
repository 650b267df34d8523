// Package payload ties a step-up's challenge to what the user is confirming.
package payload

import "crypto/sha256"

// NonceSize is how many random bytes go into each challenge.
const NonceSize = 32

// Challenge returns SHA-256("keystile payload 1" || SHA-256(nonce) || payload). Evidence is kept for
// years, so this can never change. The nonce is hashed so that no byte can move between the two.
func Challenge(nonce, payload []byte) []byte {
	nonceHash := sha256.Sum256(nonce)
	h := sha256.New()
	h.Write([]byte("keystile payload 1"))
	h.Write(nonceHash[:])
	h.Write(payload)
	return h.Sum(nil)
}
