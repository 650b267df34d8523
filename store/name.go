package store

import "github.com/keystile/keystile/internal/namekey"

// NameKey is the default rule for matching names. It drops surrounding space and characters that show
// nothing, such as direction marks. It reads every kind of space as a plain one and a full-width form
// as the ordinary character, and folds letter case in every script, as [strings.EqualFold] does.
//
// Accents and other scripts' look-alike letters stay distinct. So do the composed and decomposed
// spellings of one letter: package extras/namekey joins those too.
func NameKey(name string) string { return namekey.Key(name) }
