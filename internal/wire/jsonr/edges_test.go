package jsonr

import (
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheFirstByteOfAValueTellsItsKind(t *testing.T) {
	starts := map[Kind]string{Null: "n", Bool: "tf", Number: "-0123456789", String: `"`, Array: "[", Object: "{"}
	for b := range 256 {
		want := None
		for kind, first := range starts {
			if strings.IndexByte(first, byte(b)) >= 0 {
				want = kind
			}
		}
		r := NewReader([]byte{byte(b)})
		require.Equal(t, want, r.Peek(), "%q", b)
	}
}

func TestANumberEndsAtTheFirstByteThatIsNoDigit(t *testing.T) {
	for _, text := range []string{"1234567890:", "1234567890/"} {
		r := NewReader([]byte(text))
		require.Equal(t, int64(1234567890), r.Int(), text)
	}
}

func TestANumberThatDoesNotFitIsReadAsZero(t *testing.T) {
	r := NewReader([]byte("9223372036854775808"))
	require.Zero(t, r.Int())
}

func TestPlainTextPointsIntoTheInput(t *testing.T) {
	for position := range 20 {
		for c := byte(' '); c < 0x80; c++ {
			if c == '"' || c == '\\' {
				continue
			}
			input := []byte(strconv.Quote(strings.Repeat("n", position+1)) + strings.Repeat(" ", position%2*8))
			input[1+position] = c
			r := NewReader(input)
			require.Same(t, &input[1], &r.Text()[0], "%s", input)
		}
	}
}

func TestTextThatEndsAfterAnEscapeLacksOnlyItsQuote(t *testing.T) {
	r := NewReader([]byte(`"\u00e9`))
	r.Text()
	require.EqualError(t, r.End(), "want a character or the closing quote, but the text ends at byte 7")
}
