package payload

import (
	"encoding/hex"
	"testing"

	"github.com/stretchr/testify/assert"
)

// The value was worked out with openssl and sha256sum.
func TestTheChallengeNeverChanges(t *testing.T) {
	const want = "8115803b8a30539b3d40738a10bd48e9e9342bff3b05f45f5f6bea954b8f33b1"
	assert.Equal(t, want, hex.EncodeToString(Challenge([]byte("nonce"), []byte("pay 5"))))
}
