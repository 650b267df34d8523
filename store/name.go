package store

import "github.com/keystile/keystile/internal/namekey"

// NameKey drops surrounding space and folds letter case in every script, as [strings.EqualFold] does.
// Accents and look-alike letters stay distinct. It makes the key of a record that is read without one.
// Package rp has a rule that folds more, and also finds an account under this key.
func NameKey(name string) string { return namekey.CaseOnly(name) }
