package namekey_test

import (
	"fmt"
	"testing"
	"unicode"

	"github.com/stretchr/testify/assert"
	"golang.org/x/text/unicode/norm"

	"github.com/keystile/keystile/extras/namekey"
)

func ExampleKey() {
	fmt.Println(namekey.Key("Zoe\u0308") == namekey.Key("zoë"), namekey.Key("zoe") == namekey.Key("zoë"))
	// Output: true false
}

// Keys are stored, so these spellings can never change.
func TestKey(t *testing.T) {
	for name, want := range map[string]string{
		" Ada@Example.ORG":     "ada@example.org",
		"ZOE\u0308":            "zoë",
		"ｚｏｅ\u200b\u0308":      "zoë",
		"a\u0307\u0323":        "\u1ea1\u0307",
		"\u1112\u1161\u11ab":   "한",
		"ｶﾞ":                   "ガ",
		"J\u030c":              "ǰ",
		"I\u0307":              "İ",
		"\u0430dmin ﬁ² \u0131": "\u0430dmin ﬁ² \u0131",
		"\u200b":               "",
	} {
		assert.Equal(t, want, namekey.Key(name))
	}
}

func TestEverySpellingOfACharacterHasOneStableKey(t *testing.T) {
	for r := range rune(0x30000) {
		if !unicode.IsGraphic(r) {
			continue
		}
		name := "-" + string(r)
		if key := namekey.Key(name); namekey.Key(norm.NFD.String(name)) != key || namekey.Key(key) != key {
			t.Errorf("%U has more than one key", r)
		}
	}
}
