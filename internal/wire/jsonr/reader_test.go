package jsonr

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestValidValuesComeBackWhole(t *testing.T) {
	for _, value := range []string{
		`null`, `true`, `false`, `0`, `-0`, `-12.50e+3`, `1E-2`, `1e999`, `""`, `[]`, `{}`,
		"[ 1 ,\t2\r\n]", `{ "a" : { "a" : 1 } , "A" : [ { "a" : 2 } ] }`,
		`{"a":0,"b":0,"c":0,"d":0,"e":0,"f":0,"g":0,"h":0,"i":0,"j":0}`,
		strings.Repeat("[", 16) + strings.Repeat("]", 16),
		"[" + strings.Repeat("{},[],", 20) + "0]",
	} {
		r := NewReader([]byte(" " + value + "\n"))
		require.Equal(t, value, string(r.Raw()))
		require.Nil(t, r.End(), value)
	}
}

func TestFaultsAreNamedWithTheirOffset(t *testing.T) {
	for text, want := range map[string]string{
		``:                    "want a value, but the text ends at byte 0",
		`nul`:                 `want a value, found "n" at byte 0`,
		`tru`:                 `want true or false, found "t" at byte 0`,
		"\f1":                 `want a value, found "\f" at byte 0`,
		`01`:                  "trailing text at byte 1",
		"1\x00":               "trailing text at byte 1",
		`-`:                   "want a digit, but the text ends at byte 1",
		`1.e1`:                `want a digit, found "e" at byte 2`,
		`1e+-1`:               `want a digit, found "-" at byte 3`,
		`[1,]`:                `want a value, found "]" at byte 3`,
		`[1 2]`:               `want "," or "]", found "2" at byte 3`,
		`{"a":1]`:             `want "," or "}", found "]" at byte 6`,
		`{"a":1,}`:            `want a string, found "}" at byte 7`,
		`{"a" 1}`:             `want ":", found "1" at byte 5`,
		`"abc`:                "want a character or the closing quote, but the text ends at byte 4",
		"\"a\nb\"":            `want a character or the closing quote, found "\n" at byte 2`,
		`"\x"`:                `want an escape, found "x" at byte 2`,
		`"\`:                  "want an escape, but the text ends at byte 2",
		`"\u12"`:              `want an escape, found "u" at byte 2`,
		`"\u+123"`:            `want an escape, found "u" at byte 2`,
		`"\x1234"`:            `want an escape, found "x" at byte 2`,
		`{"a":1,"a":1}`:       `duplicate member "a" at byte 10`,
		`{"a":1,"\u0061":1}`:  `duplicate member "a" at byte 15`,
		`[{"x":{"":1,"":2}}]`: `duplicate member "" at byte 14`,
		`{"a":0,"b":0,"c":0,"d":0,"e":0,"f":0,"g":0,"h":0,"i":0,"i":0}`: `duplicate member "i" at byte 58`,
		strings.Repeat("[", 17) + strings.Repeat("]", 17):               "nesting is deeper than the limit of 16 at byte 16",
	} {
		r := NewReader([]byte(text))
		r.Raw()
		require.NotNil(t, r.End(), text)
		require.EqualError(t, r.End(), want+r.End().Place(), text)
	}
}

func TestAFaultSaysWithinAndAfterWhat(t *testing.T) {
	for text, want := range map[string]string{
		`x`:                         "",
		`{"a":1,"b":x}`:             `, in "b", after "a"`,
		`{"a":1,"b":2 "c"}`:         `, after "b"`,
		`{"a":1,}`:                  `, after "a"`,
		`{"a":1,"b":[0,{"c":x}]}`:   `, in "b" > item 2 > "c"`,
		`{"a":1,"b":{"c":0,"c":0}}`: `, in "b", after "c"`,
	} {
		r := NewReader([]byte(text))
		r.Raw()
		require.Equal(t, want, r.End().Place(), text)
	}
}

func requireTextAsStandard(t *testing.T, quoted string) {
	t.Helper()
	var want string
	wantErr := json.Unmarshal([]byte(quoted), &want)
	input := []byte(quoted)
	r := NewReader(input)
	got := r.Text()
	require.Equal(t, wantErr == nil, r.End() == nil, "%q", quoted)
	if wantErr == nil {
		require.Equal(t, want, string(got))
	}
	require.Equal(t, quoted, string(input), "the input is never written to")
}

func TestEscapesAreReadAsEncodingJSONDoes(t *testing.T) {
	for _, text := range []string{
		`\"\\\/\b\f\n\r\t`, `a\u00E9\u0000z`, `\ud83d\ude00`, `é😀`, "\xff\xc3", "\xed\xa0\x80",
		`\ud83d`, `\ude00\ud83d`, `\ud83d\n`, `\ud83d\u0041`, `\ud83d\ud83d\ude00`, `\ud83d\u12`, `\ud83dude00`,
	} {
		requireTextAsStandard(t, `"`+text+`"`)
	}
}

// The scan takes eight bytes at a time, so every byte is tried in every lane and in the tail.
func TestEveryByteAtEveryPosition(t *testing.T) {
	for position := range 20 {
		for b := range 256 {
			text := []byte(strings.Repeat("n", 20))
			text[position] = byte(b)
			requireTextAsStandard(t, `"`+string(text)+`"`)
		}
	}
}

func TestTypedReads(t *testing.T) {
	r := NewReader([]byte(`{"skipped":[1,{}],"n":-42,"list":[null, true, false],"empty":""}`))
	var n int64
	var flags []bool
	var empty []byte
	for name := range r.Object {
		switch string(name) {
		case "n":
			n = r.Int()
		case "empty":
			empty = r.Text()
		case "list":
			for range r.Array {
				if r.Peek() != Null {
					flags = append(flags, r.Bool())
				}
			}
		}
	}
	require.Nil(t, r.End())
	require.Equal(t, int64(-42), n)
	require.Equal(t, []bool{true, false}, flags)
	require.Equal(t, []byte{}, empty, "empty is not absent")
}

func TestAValueOfAnotherTypeIsAFault(t *testing.T) {
	for text, read := range map[string]func(*Reader){
		`1.5`:                 func(r *Reader) { r.Int() },
		`9223372036854775808`: func(r *Reader) { r.Int() },
		`"true"`:              func(r *Reader) { r.Bool() },
		`null`:                func(r *Reader) { r.Text() },
		`[]`:                  func(r *Reader) { r.Object(nil) },
		`{}`:                  func(r *Reader) { r.Array(nil) },
	} {
		r := NewReader([]byte(text))
		read(&r)
		require.NotNil(t, r.err, text)
	}
}

func TestAFaultEndsAllReading(t *testing.T) {
	r := NewReader([]byte("true"))
	r.Fail("first")
	require.False(t, r.Bool())
	require.Nil(t, r.Raw())
	require.EqualError(t, r.End(), "first at byte 0")
}

func TestReadingPlainTextAllocatesNothing(t *testing.T) {
	data := []byte(`{"a":["b",1.5,{"c":null}],"d":true}`)
	require.Zero(t, testing.AllocsPerRun(10, func() {
		r := NewReader(data)
		r.Raw()
	}))
}
