package authdata_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/authdata"
)

func TestShortDataNamesTheFirstFieldThatItLacks(t *testing.T) {
	for size, want := range map[int]string{
		31: "in the RP ID hash", 32: "in the flags, after the RP ID hash", 36: "in the counter, after the flags",
	} {
		_, err := authdata.Parse(make([]byte, size))
		require.ErrorContains(t, err, want)
	}
}
