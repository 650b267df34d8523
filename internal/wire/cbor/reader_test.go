package cbor

import (
	"encoding/hex"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func reader(t *testing.T, spelled string) *Reader {
	t.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(spelled, " ", ""))
	require.NoError(t, err)
	return new(NewReader(data))
}

func TestWellFormedItemsComeBackWhole(t *testing.T) {
	for rule, item := range map[string]string{
		"the largest integer":             "1b ffffffffffffffff",
		"the smallest integer":            "3b ffffffffffffffff",
		"a number wider than it needs":    "19 0001",
		"floats of each width":            "83 f93c00 fa3f800000 fb3ff0000000000000",
		"simple values":                   "85 f4 f5 f6 f7 f820",
		"empty strings and containers":    "84 40 60 80 a0",
		"keys out of order":               "a2 02 00 01 00",
		"keys alike but for their type":   "a6 00 00 20 00 40 00 60 00 4161 00 6161 00",
		"simple values as keys":           "a2 f4 00 f5 00",
		"the same key in different maps":  "a2 01 a1 01 00 02 a1 01 00",
		"more keys than fit on the stack": "aa 0000 0100 0200 0300 0400 0500 0600 0700 0800 0900",
		"sixteen levels":                  strings.Repeat("81", 16) + "00",
		"sixteen levels, twice in a row":  "82" + strings.Repeat(strings.Repeat("81", 15)+"00", 2),
		"many maps in a row":              "94" + strings.Repeat("a0", 20),
	} {
		t.Run(rule, func(t *testing.T) {
			r := reader(t, item)
			require.Equal(t, r.data, r.Raw())
			require.Nil(t, r.End())
		})
	}
}

func TestFaultsAreNamedWithTheirOffset(t *testing.T) {
	for item, want := range map[string]string{
		"":                         "the data ends early at byte 0",
		"19 00":                    "the data ends early at byte 1",
		"5b ffffffffffffffff 00":   "the data ends early at byte 9",
		"5b 0000000100000001 00":   "the data ends early at byte 9",
		"9b ffffffffffffffff 00":   "the data ends early at byte 10",
		"bb ffffffffffffffff 0000": "the data ends early at byte 11",
		"a1 00":                    "the data ends early at byte 2",
		"00 00":                    "trailing bytes at byte 1",
		"81 c0 00":                 "tags are not allowed at byte 1",
		"a1 c0 00 00":              "tags are not allowed at byte 1",
		"5f 40 ff":                 "indefinite lengths are not allowed at byte 0",
		"81 bf ff":                 "indefinite lengths are not allowed at byte 1",
		"ff":                       "indefinite lengths are not allowed at byte 0",
		"1c":                       "reserved length code at byte 0",
		"f8 14":                    "a simple value below 32 in two bytes at byte 0",
		"81 62 c328":               "text is not UTF-8 at byte 1",
		"a2 01 00 01 00":           "duplicate key 1 at byte 3",
		"a2 20 00 3800 00":         "duplicate key -1 at byte 3",
		"a2 6161 00 780161 00":     `duplicate key "a" at byte 4`,
		"a2 f6 00 f6 00":           "duplicate key (a simple value or float) at byte 3",
		"81 a1 00 a2 01 00 01 00":  "duplicate key 1 at byte 6",
		"a1 f93c00 00":             "a map key is a float, an array or a map at byte 1",
		"a1 80 00":                 "a map key is a float, an array or a map at byte 1",
		"a1 a0 00":                 "a map key is a float, an array or a map at byte 1",
		"aa 0000 0100 0200 0300 0400 0500 0600 0700 0800 0800": "duplicate key 8 at byte 19",
		"aa 0000 0100 0200 0300 0400 0500 0600 0700 0800 0000": "duplicate key 0 at byte 19",
		strings.Repeat("81", 17) + "00":                        "nesting is deeper than the limit of 16 at byte 16",
		strings.Repeat("a100", 17) + "00":                      "nesting is deeper than the limit of 16 at byte 32",
	} {
		r := reader(t, item)
		r.Raw()
		require.NotNil(t, r.End(), item)
		require.EqualError(t, r.End(), want+r.End().Place(), item)
	}
}

func TestAFaultSaysWithinAndAfterWhat(t *testing.T) {
	for item, want := range map[string]string{
		"c0 00":                           "",
		"a2 6161 00 6162 c0":              `, in "b", after "a"`,
		"a2 6161 00":                      `, after "a"`,
		"a2 6161 00 6162 82 00 c0":        `, in "b" > item 2`,
		"a2 6161 00 6162 a2 01 00 20 c0":  `, in "b" > label -1, after label 1`,
		"a1 611b c0":                      `, in "\x1b"`,
		strings.Repeat("81", 5) + "c0 00": ", in item 1 > item 1 > item 1 > item 1 > ...",
	} {
		r := reader(t, item)
		r.Raw()
		require.Equal(t, want, r.End().Place(), item)
	}
}

func TestIntegers(t *testing.T) {
	for item, want := range map[string]int64{
		"17": 23, "18 18": 24, "26": -7, "39 fffe": -65535,
		"1b 7fffffffffffffff": math.MaxInt64, "3b 7fffffffffffffff": math.MinInt64,
	} {
		r := reader(t, item)
		require.Equal(t, want, r.Int(), item)
		require.Nil(t, r.End(), item)
	}
	for item, want := range map[string]string{
		"1b 8000000000000000": "does not fit", "3b 8000000000000000": "does not fit",
		"f6": "want an integer, found a simple value", "40": "want an integer, found a byte string",
	} {
		r := reader(t, item)
		require.Zero(t, r.Int(), item)
		require.ErrorContains(t, r.End(), want, item)
	}
}

func TestUnreadValuesAreSkipped(t *testing.T) {
	r := reader(t, "a4 4173 00 20 8101 6173 83 a0 4107 00 01 00")
	var keys []string
	var got []byte
	for key := range r.Map {
		keys = append(keys, key.String())
		if string(key.Text()) == "s" {
			for i := range r.Array {
				if i == 1 {
					got = r.Bytes()
				}
			}
		}
	}
	require.Nil(t, r.End())
	require.Equal(t, []string{`"s"`, "-1", `"s"`, "1"}, keys)
	require.Equal(t, []byte{7}, got)
	require.Equal(t, 1, cap(got), "an append must not reach the input")
}

func TestAFaultEndsAllReading(t *testing.T) {
	r := reader(t, "83 00 01 02")
	yields := 0
	for range r.Array {
		yields++
		r.Fail("first")
		r.Fail("second")
	}
	require.Equal(t, 1, yields)
	require.Equal(t, None, r.Peek())
	require.Nil(t, r.Raw())
	require.EqualError(t, r.End(), "first at byte 1, in item 1")
}

func TestReadingAllocatesNothing(t *testing.T) {
	data := reader(t, "a3 01 02 6161 82 4100 a1 00 00 20 f6").data
	require.Zero(t, testing.AllocsPerRun(10, func() {
		r := NewReader(data)
		r.Raw()
	}))
}
