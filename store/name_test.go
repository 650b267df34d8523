package store

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

// Keys are stored, so these spellings can never change.
func TestNameKey(t *testing.T) {
	for name, want := range map[string]string{
		" Ada@Example.ORG\t\u00a0": "ada@example.org",
		"Ada  Lovelace":            "ada  lovelace",
		"ΟΔΥΣΣΕΥΣ οδυσσευς":        "οδυσσευσ οδυσσευσ",
		"\u212aelvin ſam":          "kelvin sam",
		"STRAẞE":                   "straße",
		"ÉİIı":                     "éİiı",
		" \n":                      "",
	} {
		assert.Equal(t, want, NameKey(name))
	}
}
