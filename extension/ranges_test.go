package extension_test

import (
	"encoding/json"
	"math"
	"testing"

	"github.com/fxamacker/cbor/v2"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/extension"
	"github.com/keystile/keystile/reject"
)

func TestANumberGetsItsTypeOnlyWithinItsRange(t *testing.T) {
	for _, row := range []struct {
		name string
		sent int64
		want *extension.Outputs // Nil if the output stays as it came.
	}{
		{"credProtect", 0, nil},
		{"credProtect", 1, &extension.Outputs{CredProtect: extension.UVOptional}},
		{"credProtect", 3, &extension.Outputs{CredProtect: extension.UVRequired}},
		{"credProtect", 4, nil},
		{"minPinLength", 0, nil},
		{"minPinLength", 1, &extension.Outputs{MinPinLength: 1}},
		{"minPinLength", math.MaxInt32, &extension.Outputs{MinPinLength: math.MaxInt32}},
		{"minPinLength", math.MaxInt32 + 1, nil},
	} {
		encoded, err := cbor.Marshal(map[string]int64{row.name: row.sent})
		require.NoError(t, err)
		got, err := extension.Parse(nil, encoded)
		require.NoError(t, err)
		if row.want == nil {
			require.Contains(t, got.OtherAuthenticator, row.name, row.sent)
		} else {
			require.Equal(t, *row.want, got)
		}
	}
}

func TestASingleByteIsNoAbsenceOfOutputs(t *testing.T) {
	_, err := extension.Parse([]byte("{"), nil)
	require.ErrorIs(t, err, reject.ResponseMalformed)
}

func TestInputsThatAreAllKnownHaveNoOthers(t *testing.T) {
	var in extension.Inputs
	require.NoError(t, json.Unmarshal([]byte(`{"credProps":true}`), &in))
	require.Equal(t, extension.Inputs{CredProps: true}, in)
}
