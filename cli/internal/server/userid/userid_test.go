package userid

import (
	"math/rand/v2"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSpellingsAreFixed(t *testing.T) {
	assert.Equal(t, "hex:ff", Format("hex:ff"))
	assert.Equal(t, "hex:ff00"+strings.Repeat("~", 57), Format("\xff\x00"))
	assert.Equal(t, "hex:"+strings.Repeat("ff", 32), Format(strings.Repeat("\xff", 32)))
}

func TestEveryIDComesBackFromEachSpelling(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for length := 1; length <= 64; length++ {
		raw := make([]byte, length)
		_, _ = random.Read(raw)
		for _, id := range []string{string(raw), Hex("\xff")[:length]} {
			assert.True(t, utf8.ValidString(Format(id)))
			for _, spelling := range []string{id, Format(id), Hex(id)} {
				parsed, err := Parse(spelling)
				require.NoError(t, err)
				assert.Equal(t, id, parsed)
			}
		}
	}
}

func TestParseRefusesWhatIsNoID(t *testing.T) {
	for _, spelling := range []string{"", Hex(""), strings.Repeat("a", 66), Hex(strings.Repeat("a", 65)),
		Hex("a") + "~"} {
		_, err := Parse(spelling)
		assert.ErrorContains(t, err, "1 to 64 bytes", spelling)
	}
}
