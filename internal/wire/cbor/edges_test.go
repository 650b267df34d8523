package cbor

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAFaultsPlaceIsSpelledInFullUpToFourLevels(t *testing.T) {
	for item, want := range map[string]string{
		"a1 0c c0": ", in label 12",
		strings.Repeat("81", 3) + "a2 01 00 02 c0": ", in item 1 > item 1 > item 1 > label 2, after label 1",
	} {
		r := reader(t, item)
		r.Raw()
		require.Equal(t, want, r.End().Place(), item)
	}
}

func TestAnIntegerThatIsNotThereIsReadAsZero(t *testing.T) {
	r := reader(t, "")
	require.Zero(t, r.Int())
	require.ErrorContains(t, r.End(), "ends early")
}
