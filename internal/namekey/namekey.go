// Package namekey turns a user's name into the key by which its account is found.
package namekey

import (
	"slices"
	"strings"
	"unicode"
)

// Key is the default rule. rp.NameKey describes it.
func Key(name string) string { return CaseOnly(strings.Map(plainForm, name)) }

// Keys returns the keys under which an account of this name may be stored, if rule makes the keys of
// new ones. A stored key is never rewritten, and earlier rules tell more names apart. Their keys come
// first, so that each of two accounts that only a later rule confuses is found by its own name.
func Keys(name string, rule func(string) string) []string {
	var keys []string
	for _, key := range [...]string{CaseOnly(name), Key(name), rule(name)} {
		if key != "" && !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}
	return keys
}

// CaseOnly is store.NameKey, which made the keys of the first release. It can never change.
func CaseOnly(name string) string { return strings.Map(foldCase, strings.TrimSpace(name)) }

func foldCase(r rune) rune {
	if r == 'İ' || r == 'ı' { // They pair with i and I in Turkic languages only.
		return r
	}
	return unicode.ToLower(unicode.ToUpper(r)) // Lowering alone would keep ς apart from σ.
}

const blankBraille = '\u2800'

// plainForm returns the ordinary character that r looks like, or -1 if r shows nothing.
func plainForm(r rune) rune {
	switch {
	case r <= unicode.MaxASCII:
		return r
	case unicode.IsSpace(r), r == blankBraille:
		return ' '
	case isInvisible(r):
		return -1
	case '！' <= r && r <= '～':
		return r - '！' + '!'
	case '｟' <= r && r <= '｠':
		return r - '｟' + '⦅'
	case '￠' <= r && r <= '￦':
		return []rune("¢£¬¯¦¥₩")[r-'￠']
	}
	return r
}

// isInvisible covers Unicode's Default_Ignorable_Code_Point, and the other format characters that
// have no glyph.
func isInvisible(r rune) bool {
	return unicode.In(r, unicode.Cf, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point) &&
		!unicode.Is(unicode.Prepended_Concatenation_Mark, r)
}
