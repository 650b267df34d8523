package tpm_test

import (
	"crypto/ed25519"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/internal/wire/tpm"
)

func TestTheKeyIsFoundAfterParametersOfAnyLength(t *testing.T) {
	for rule, symmetricAndScheme := range map[string]string{
		"neither has details":           "0010 0010",
		"a cipher has a size and mode":  "0006 0080 0043 0010",
		"RSASSA has a hash":             "0010 0014 000b",
		"RSAES has nothing":             "0010 0015",
		"ECDAA has a hash and a number": "0010 001a 000b 0001",
	} {
		spelled := "0001 000b 00040072 0000" + symmetricAndScheme + "0800 00000000 0002 abcd"
		area, err := hex.DecodeString(strings.ReplaceAll(spelled, " ", ""))
		require.NoError(t, err)
		public, err := tpm.ParsePublic(area)
		require.NoError(t, err, rule)
		require.Equal(t, []byte{0xab, 0xcd}, public.Modulus, rule)
	}
}

func TestAKeyOfATypeThatTPMsLackMatchesNone(t *testing.T) {
	for _, keyType := range []uint16{tpm.AlgRSA, tpm.AlgECC} {
		public := tpm.Public{Type: keyType}
		require.False(t, public.Is(make(ed25519.PublicKey, ed25519.PublicKeySize)))
		require.False(t, public.Is(nil), "the key of a cose.Scheme")
	}
}
