package transfer

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/store"
)

// records yields the passkeys of one line: a record of ours, or an owner with credentials of
// go-webauthn's.
func records(line []byte, rpID string) iter.Seq2[store.Record, error] {
	return func(yield func(store.Record, error) bool) {
		var has struct{ Version, Credential, Credentials, Authenticator json.RawMessage }
		var r store.Record
		switch err := decode(line, &has); {
		case err != nil:
			yield(r, err)
		case string(has.Credential) == "null" && has.Credentials == nil:
			yield(r, errors.New(`its "credential" is null`))
		case has.Credential != nil || has.Credentials != nil:
			yieldOwned(line, rpID, yield)
		case has.Version != nil:
			err := r.UnmarshalJSON(line)
			yield(r, err)
		case has.Authenticator != nil:
			yield(r, errors.New(`a go-webauthn credential needs its owner: write {"userId": ..., "name": ..., "credential": ...}`))
		default:
			yield(r, errors.New(`this is neither an exported record, which has "version", nor an owner with a "credential"`))
		}
	}
}

// decode is json.Unmarshal with errors that name no Go type.
func decode(data []byte, into any) error {
	err := json.Unmarshal(data, into)
	if mistyped, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%s cannot be a JSON %.40s", cmp.Or(mistyped.Field, "the value"), mistyped.Value)
	}
	return err
}

// base64Text is base64 in either alphabet, padded or not. PostgreSQL breaks it into lines, which the
// decoder skips.
type base64Text []byte

var toURLAlphabet = strings.NewReplacer("+", "-", "/", "_")

func (b *base64Text) UnmarshalText(text []byte) (err error) {
	if *b, err = base64.RawURLEncoding.DecodeString(toURLAlphabet.Replace(strings.TrimRight(string(text), "=\r\n"))); err != nil {
		return fmt.Errorf("%s is not base64", reject.Quote(text))
	}
	return nil
}

// A timestamp is RFC 3339, or what databases print: a space for the T, and a shorter offset.
type timestamp time.Time

func (t *timestamp) UnmarshalText(text []byte) error {
	for _, offset := range []string{"Z07:00", "Z0700", "Z07"} {
		if parsed, err := time.Parse("2006-01-02T15:04:05"+offset, strings.Replace(string(text), " ", "T", 1)); err == nil {
			*t = timestamp(parsed.UTC())
			return nil
		}
	}
	return fmt.Errorf("%s is not a time with a zone, such as 2026-01-31T09:30:00Z", reject.Quote(text))
}
