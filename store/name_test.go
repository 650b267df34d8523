package store

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

// Keys are stored, so these spellings can never change.
func TestNameKey(t *testing.T) {
	for name, want := range map[string]string{
		" Ada@Example.ORG\t\u00a0":   "ada@example.org",
		"Ada  Lovelace":              "ada  lovelace",
		"ΟΔΥΣΣΕΥΣ οδυσσευς":          "οδυσσευσ οδυσσευσ",
		"\u212aelvin ſam":            "kelvin sam",
		"STRAẞE":                     "straße",
		"ÉİIı":                       "éİiı",
		"ad\u200bmi\u00adn\ufe0f":    "admin",
		"\u202eadmin\u2069 \u3164":   "admin",
		"ＡＤＭＩＮ！～":                    "admin!~",
		"｟｠￠￦":                       "⦅⦆¢₩",
		"a\u00a0b\u3000c\u2800d":     "a b c d",
		"zoë zoe\u0308 \u0430\u0600": "zoë zoe\u0308 \u0430\u0600",
		"\u200b\u2060\U000e0041":     "",
		" \n":                        "",
	} {
		assert.Equal(t, want, NameKey(name))
	}
}
