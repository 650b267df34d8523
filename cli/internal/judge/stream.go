package judge

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"

	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/internal/textfile"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/testvectors"
)

// Stream judges the cases of a file one by one, and stops at the first that is unreadable.
func Stream(r io.Reader, o cose.Options, each func(testvectors.Case, testvectors.Verdict) error) error {
	for value, err := range textfile.Values(r) {
		var c testvectors.Case
		switch {
		case errors.Is(err, textfile.ErrTooLarge) && value.JSON[0] == '{':
			c.Name, err = nameIn(value.JSON), reject.New(reject.TooLarge, "the case is not read: "+textfile.ErrTooLarge.Error())
		case err == nil, errors.Is(err, textfile.ErrNotUTF8) && value.JSON != nil:
			// The encoding of the response is for the core to judge.
			c, err = testvectors.ParseCase(value.JSON)
		default:
			return err
		}
		var verdict testvectors.Verdict
		if err == nil {
			verdict, err = Case(c, o)
		} else {
			verdict, err = refusal(c.Name, err)
		}
		if err != nil {
			return &textfile.LineError{Line: value.Line, Err: err}
		}
		if err := each(c, verdict); err != nil {
			return err
		}
	}
	return nil
}

// nameIn looks for the name in what was kept of a case that is too large.
func nameIn(head []byte) (name string) {
	d := json.NewDecoder(bytes.NewReader(head))
	for _, err := d.Token(); err == nil; err = d.Decode(new(json.RawMessage)) {
		if token, err := d.Token(); err != nil || token == "name" && d.Decode(&name) == nil {
			break
		}
	}
	return name
}
