package judge

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/keystile/keystile/assertion"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/internal/textfile"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/testvectors"
)

// Options steer [Stream].
type Options struct {
	COSE cose.Options
	// These, where set, take the place of a case's own members.
	RPID                    string
	Origins                 []string
	Challenge               testvectors.Bytes
	RequireUserVerification bool
	// Records opens a file of stored records, in which that of each sign-in is looked up.
	Records func() (io.ReadCloser, error)
	// AllowGaps lets a finish request be judged without all that its server knew.
	AllowGaps bool
}

// A Result is a case as it was judged, and its verdict.
type Result struct {
	Case    testvectors.Case
	Verdict testvectors.Verdict
	gaps    gaps
	// input is the case as it was read.
	input []byte
}

// Rejected reports whether a fault was found. A result with gaps may be neither rejected nor accepted.
func (r Result) Rejected() bool { return !r.Verdict.OK && !r.gaps.cause(r.Verdict.Code) }

// Stream judges the cases and finish requests of a file one by one, and stops at the first that is unreadable.
func Stream(r io.Reader, o Options, each func(Result) error) error {
	for value, err := range textfile.Values(r) {
		result := Result{input: value.JSON}
		switch {
		case errors.Is(err, textfile.ErrTooLarge) && value.JSON[0] == '{':
			result.Case.Name = nameIn(value.JSON)
			err = reject.New(reject.TooLarge, "the case is not read: "+textfile.ErrTooLarge.Error())
		case err == nil, errors.Is(err, textfile.ErrNotUTF8) && value.JSON != nil:
			// The encoding of the response is for the core to judge.
			result.Case, result.gaps, err = o.read(value.JSON)
		default:
			return err
		}
		if err == nil {
			result.Verdict, err = Case(result.Case, o.COSE)
		} else {
			result.Verdict, err = refusal(result.Case.Name, err)
		}
		if err != nil {
			return &textfile.LineError{Line: value.Line, Err: err}
		}
		if err := each(result); err != nil {
			return err
		}
	}
	return nil
}

// read makes a case of a value and the options.
func (o Options) read(value []byte) (testvectors.Case, gaps, error) {
	c, err := testvectors.ParseCase(value)
	isRequest := false
	if c.Ceremony != testvectors.Registration && c.Ceremony != testvectors.Authentication {
		if request, ok := parseRequest(value); ok {
			c, err, isRequest = request, nil, true
		}
	}
	if err != nil {
		return c, gaps{}, err
	}
	c.RPID = cmp.Or(o.RPID, c.RPID)
	c.RequireUserVerification = c.RequireUserVerification || o.RequireUserVerification
	if o.Origins != nil {
		c.Origins = o.Origins
	}
	if o.Challenge != nil {
		c.Challenge = o.Challenge
	}
	if o.Records != nil && c.Ceremony == testvectors.Authentication {
		if err := o.findRecord(&c); err != nil {
			return c, gaps{}, err
		}
	}
	if !isRequest {
		return c, gaps{}, nil
	}
	missing := gapsOf(c)
	if flags := missing.flags(); flags != "" && !o.AllowGaps {
		return c, missing, fmt.Errorf("a finish request gets a verdict only with %s; "+
			"or see what can be checked with --explain", flags)
	}
	if o.AllowGaps {
		missing.fill(&c)
	}
	return c, missing, nil
}

// findRecord gives a case the record that has its response's credential ID. The only record of a
// file is taken whatever its ID, so that the difference shows.
func (o Options) findRecord(c *testvectors.Case) error {
	response, malformed := assertion.Parse(c.Response)
	file, err := o.Records()
	if err != nil {
		return err
	}
	defer file.Close()
	var stored testvectors.Case
	count, found := 0, false
	for value, err := range textfile.Values(file) {
		if err != nil {
			return fmt.Errorf("the file of records: %w", err)
		}
		stored, err = testvectors.ParseCase(fmt.Appendf(nil, `{"ceremony":"authentication","credential":%s}`,
			value.JSON))
		if err != nil { // Not wrapped: it is no verdict on the response.
			return fmt.Errorf("the file of records: line %d: %s", value.Line, err.Error())
		}
		count++
		otherSite := c.RPID != "" && stored.RPID != "" && c.RPID != stored.RPID
		if found = malformed != nil || !otherSite && bytes.Equal(stored.Credential.ID, response.CredentialID); found {
			break
		}
	}
	if !found && count != 1 {
		c.Credential = nil
		return reject.Errorf(reject.CredentialMismatch, "none of the %d records has the response's credential ID %s",
			count, spell(response.CredentialID))
	}
	if hasPayload(*c) && c.Credential != nil { // A record's count has moved on since any step-up that succeeded.
		stored.Credential.SignCount = c.Credential.SignCount
	}
	c.Credential, c.RPID, c.AppID = stored.Credential, cmp.Or(c.RPID, stored.RPID), cmp.Or(c.AppID, stored.AppID)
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
