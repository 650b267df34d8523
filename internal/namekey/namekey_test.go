package namekey

import (
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/assert"
)

// Keys are stored, so these spellings can never change.
func TestKey(t *testing.T) {
	for name, want := range map[string]string{
		" Ada  Lovelace\t":           "ada  lovelace",
		"ad\u200bmi\u00adn\ufe0f":    "admin",
		"\u202eadmin\u2069 \u3164":   "admin",
		"ＡＤＭＩＮ！～":                    "admin!~",
		"｟｠￠￦":                       "⦅⦆¢₩",
		"a\u00a0b\u3000c\u2800d":     "a b c d",
		"zoë zoe\u0308 \u0430\u0600": "zoë zoe\u0308 \u0430\u0600",
		"\u200b\u2060\U000e0041":     "",
	} {
		assert.Equal(t, want, Key(name))
	}
}

func TestExactlyTheCasesOfALetterAreJoined(t *testing.T) {
	for r := range unicode.MaxRune + 1 {
		key := foldCase(r)
		if !strings.EqualFold(string(r), string(key)) {
			t.Errorf("%U folds to another letter, %U", r, key)
		}
		if other := unicode.SimpleFold(r); foldCase(other) != key && unicode.ToUpper(r) != unicode.ToLower(r) {
			t.Errorf("%U and %U fold apart", r, other)
		}
	}
}

// Otherwise a look-up under an earlier rule could find the account of another name.
func TestTheKeyOfAKeyIsThatKey(t *testing.T) {
	for r := range unicode.MaxRune + 1 {
		name := "a" + string(r) + "a"
		if key := Key(name); Key(key) != key || Key(CaseOnly(name)) != key {
			t.Errorf("the key of %U is not stable", r)
		}
	}
}

func TestEarlierRulesComeFirstAndNoKeyTwice(t *testing.T) {
	assert.Equal(t, []string{"ada"}, Keys("Ada", Key))
	assert.Equal(t, []string{"a\u200bda", "ada", "A\u200bDA"}, Keys("A\u200bda", strings.ToUpper))
	assert.Equal(t, []string{"\u200b"}, Keys("\u200b", Key))
	assert.Empty(t, Keys(" ", Key))
}
