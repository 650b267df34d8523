package certpath_test

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/keystile/keystile/internal/certpath"
)

func unhex(t *testing.T, spelled string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(spelled, " ", ""))
	require.NoError(t, err)
	return data
}

// wrap returns an element of DER around the parts.
func wrap(tag asn1.Tag, parts ...string) string {
	var b cryptobyte.Builder
	b.AddASN1(tag, func(b *cryptobyte.Builder) { b.AddBytes([]byte(strings.Join(parts, ""))) })
	return string(b.BytesOrPanic())
}

func TestTidyRespellsWhatHasOneMeaning(t *testing.T) {
	zeros := func(n int) string { return strings.Repeat("00", n) }
	for rule, row := range map[string][2]string{
		"127 is the longest short length": {"04 817f" + zeros(127), "04 7f" + zeros(127)},
		"128 is the shortest long one":    {"04 820080" + zeros(128), "04 8180" + zeros(128)},
		"a length of four bytes":          {"04 8400000001 aa", "04 01 aa"},
		"a tag of several bytes":          {"bf853d 8103 020100", "bf853d 03 020100"},
		"a positive integer":              {"02 03 00007f", "02 01 7f"},
		"a negative integer":              {"02 03 ffff80", "02 01 80"},
		"an enumerated value":             {"0a 02 0001", "0a 01 01"},
		"true":                            {"01 01 01", "01 01 ff"},
	} {
		assert.Equal(t, unhex(t, row[1]), certpath.Tidy(unhex(t, row[0])), rule)
	}
}

func TestTidyLeavesAllElseForAStrictReader(t *testing.T) {
	for rule, spelled := range map[string]string{
		"a zero that keeps the sign": "02 02 0080",
		"a sign that is needed":      "02 02 ff7f",
		"a tag that does not end":    "1f" + strings.Repeat("81", 31),
		"no length":                  "04",
		"an indefinite length":       "30 80 02020001" + strings.Repeat("00", 124),
		"a length of five bytes":     "04 850000000001 aa",
		"a length that is cut short": "04 8200",
		"content that is cut short":  "04 8105 aa",
	} {
		assert.Equal(t, unhex(t, spelled), certpath.Tidy(unhex(t, spelled)), rule)
	}
}

func TestTidyLooksWithinSixteenLevels(t *testing.T) {
	padded, minimal := "\x02\x02\x00\x01", "\x02\x01\x01"
	for range 16 {
		padded, minimal = wrap(asn1.SEQUENCE, padded), wrap(asn1.SEQUENCE, minimal)
	}
	require.Equal(t, minimal, string(certpath.Tidy([]byte(padded))))
	deeper := wrap(asn1.SEQUENCE, padded)
	require.Equal(t, deeper, string(certpath.Tidy([]byte(deeper))))
}

func TestAFileThatEndsWithinALengthIsNotDER(t *testing.T) {
	require.Len(t, certpath.SplitDER(unhex(t, "3000 3000")), 2)
	require.Nil(t, certpath.SplitDER(unhex(t, "3000 3082")))
}

// The limit keeps a length from overflowing where an int has 32 bits.
func TestAnElementIsShorterThan8MiB(t *testing.T) {
	file := make([]byte, 5+8<<20)
	copy(file, "\x30\x83\x80\x00\x00")
	require.Zero(t, len(certpath.SplitDER(file)))
	copy(file, "\x30\x83\x7f\xff\xff")
	require.Equal(t, 1, len(certpath.SplitDER(file[:len(file)-1])))
}
