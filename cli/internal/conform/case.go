package conform

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/keystile/keystile/internal/textfile"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/testvectors"
)

// unclassified is the section and the basis of a case that states none.
const unclassified = "unclassified"

// A Case is a question for the verifier, and what is known of the answer.
type Case struct {
	name, needs, section string
	basis                testvectors.Basis
	expect               *testvectors.Expect
	// question is the case on one line, without the members that give the answer away.
	question []byte
}

// Read reads a file of cases, each of which must have "expect".
func Read(r io.Reader) ([]Case, error) {
	var cases []Case
	for value, err := range textfile.Values(r) {
		if err != nil {
			return nil, err
		}
		c, err := parse(value.JSON)
		if err != nil {
			return nil, &textfile.LineError{Line: value.Line, Err: err}
		}
		cases = append(cases, c)
	}
	return cases, nil
}

func parse(data []byte) (Case, error) {
	var members map[string]json.RawMessage
	if err := json.Unmarshal(data, &members); err != nil {
		return Case{}, fmt.Errorf("%s is not a JSON object", reject.Quote(data))
	}
	var c Case
	for name, into := range map[string]any{
		"name": &c.name, "needs": &c.needs, "section": &c.section, "basis": &c.basis, "expect": &c.expect,
	} {
		if value, ok := members[name]; ok {
			if err := json.Unmarshal(value, into); err != nil {
				return c, fmt.Errorf("%q: %w", name, err)
			}
		}
	}
	if c.expect == nil {
		return c, errors.New(`the case has no "expect" to compare a verdict with`)
	}
	c.section, c.basis = cmp.Or(c.section, unclassified), cmp.Or(c.basis, unclassified)
	c.question = ask(members)
	return c, nil
}

// ask keeps the values' bytes, which an encoder would compact, since a limit of size may rest on them.
func ask(members map[string]json.RawMessage) []byte {
	var kept []string
	for _, name := range slices.Sorted(maps.Keys(members)) {
		if !slices.Contains([]string{"expect", "source", "section", "basis"}, name) {
			quoted, _ := json.Marshal(name) // A string always has a JSON form.
			kept = append(kept, string(quoted)+":"+string(members[name]))
		}
	}
	oneLine := strings.NewReplacer("\n", " ", "\r", " ").Replace(strings.Join(kept, ","))
	return []byte("{" + oneLine + "}\n")
}

// A verdict is an answer's members by their exact names.
type verdict map[string]any

// parseVerdict returns nil unless the line is a verdict.
func parseVerdict(line []byte) verdict {
	var v verdict
	err := json.Unmarshal(bytes.TrimSpace(line), &v)
	if _, hasOK := v["ok"].(bool); err != nil || !hasOK {
		return nil
	}
	return v
}

// compare returns the kind of failure, if any, and what was wrong.
func (c Case) compare(v verdict, verdictOnly bool) (kind, detail string) {
	code, _ := v["code"].(string)
	message, _ := v["message"].(string)
	switch accepted := v["ok"] == true; {
	case accepted && !c.expect.OK && len(c.expect.Codes) == 0:
		return wrongAccept, "want a refusal"
	case accepted && !c.expect.OK:
		return wrongAccept, "want " + c.wantedCodes()
	case !accepted && c.expect.OK:
		return wrongReject, reject.Quote(strings.TrimPrefix(code+": "+message, ": "))
	case verdictOnly:
		return "", ""
	case !accepted && len(c.expect.Codes) > 0 && !slices.Contains(c.expect.Codes, reject.Code(code)):
		return wrongDetail, fmt.Sprintf("code is %s, want %s", reject.Quote(code), c.wantedCodes())
	}
	for _, name := range slices.Sorted(maps.Keys(c.expect.Members)) {
		if want := c.expect.Members[name]; c.expect.OK && !reflect.DeepEqual(v[name], want) {
			return wrongDetail, fmt.Sprintf("%s is %s, want %s", plain(name), show(v[name]), show(want))
		}
	}
	return "", ""
}

func (c Case) wantedCodes() string {
	codes := make([]string, len(c.expect.Codes))
	for i, code := range c.expect.Codes {
		codes[i] = plain(string(code))
	}
	return strings.Join(codes, " or ")
}

func show(value any) string {
	if text, ok := value.(string); ok {
		return reject.Quote(text)
	}
	encoded, _ := json.Marshal(value) // It was decoded from JSON.
	return plain(string(encoded))
}

// plain quotes text only if it is not fit for a terminal as it is.
func plain(text string) string {
	if quoted := reject.Quote(text); quoted != `"`+text+`"` {
		return quoted
	}
	return text
}

// Needs returns the optional algorithm that the case needs, or "".
func (c Case) Needs() string { return c.needs }
