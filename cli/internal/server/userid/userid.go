// Package userid spells user IDs, which are any 1 to 64 bytes, as text.
//
// An ID that is UTF-8 is its own spelling. Any ID can also be written as "hex:", its bytes in
// hexadecimal, and as many "~" as make 65 characters. That is longer than an ID can be, so no plain
// ID is ever mistaken for it.
package userid

import (
	"encoding/hex"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/keystile/keystile/store"
)

const prefix, padding = "hex:", "~"

// Format returns the ID itself if it is text, and otherwise its [Hex] spelling.
func Format(id string) string {
	if utf8.ValidString(id) {
		return id
	}
	return Hex(id)
}

// Hex returns the spelling that is safe in any path, query or form.
func Hex(id string) string {
	spelling := prefix + hex.EncodeToString([]byte(id))
	return spelling + strings.Repeat(padding, max(0, store.MaxUserID+1-len(spelling)))
}

// Parse returns the ID that a spelling stands for.
func Parse(spelling string) (string, error) {
	id := spelling
	raw, err := hex.DecodeString(strings.TrimRight(strings.TrimPrefix(spelling, prefix), padding))
	if err == nil && Hex(string(raw)) == spelling {
		id = string(raw)
	}
	if id == "" || len(id) > store.MaxUserID {
		return "", fmt.Errorf("a user ID has 1 to %d bytes, and this has %d", store.MaxUserID, len(id))
	}
	return id, nil
}
