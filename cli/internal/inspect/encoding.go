package inspect

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/keystile/keystile/internal/textfile"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/testvectors"
)

var (
	hexText   = regexp.MustCompile(`^[[:xdigit:]]+$`)
	hexFiller = strings.NewReplacer("0x", "", "0X", "", ":", "", ",", "")
	notBase64 = regexp.MustCompile(`[^[:alnum:]+/_=\s-]`)
)

// unwrap undoes the way in which bytes were written down, and names it. Text that was cut in the
// middle of a byte loses that byte, so that the rest can be shown.
func unwrap(input []byte) (data []byte, encoding string, err error) {
	text, err := textfile.Decode(input)
	trimmed := bytes.TrimSpace(text)
	switch {
	case err == nil && len(trimmed) == 0:
		return nil, "", errors.New("the input is empty")
	case err == nil && jsonStart.Match(text):
		return text, "JSON", nil
	case err != nil || isBinary(input, text):
		return input, "raw bytes", nil //nolint:nilerr // What is not text is the data itself.
	case trimmed[0] == '{' || trimmed[0] == '[':
		return text, "JSON", nil
	}
	trimmed = bytes.Trim(trimmed, `"',`)
	compact := strings.Join(strings.Fields(string(trimmed)), "")
	if digits := hexFiller.Replace(compact); hexText.MatchString(digits) {
		data, err = hex.DecodeString(digits[:len(digits)&^1])
		return data, "hex", err
	}
	if at := notBase64.FindIndex(trimmed); at != nil {
		return nil, "", fmt.Errorf("the input is not JSON, base64 or hex: it has %s at byte %d",
			reject.Quote(trimmed[at[0]:at[1]]), bytes.Index(text, trimmed)+at[0])
	}
	if len(compact)%4 == 1 {
		compact = compact[:len(compact)-1]
	}
	data, err = fromBase64([]byte(compact))
	return data, "base64", err
}

// isBinary also knows bytes that only happen to read as UTF-16, by the letters that come of it.
func isBinary(input, text []byte) bool {
	wide := !bytes.HasSuffix(input, text)
	return bytes.ContainsFunc(text, func(r rune) bool {
		return unicode.IsControl(r) && !unicode.IsSpace(r) || wide && r > unicode.MaxASCII
	})
}

func fromBase64(text []byte) ([]byte, error) {
	var data testvectors.Bytes
	err := data.UnmarshalText(text)
	return data, err
}
