package conform

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// TestMain lets the test binary be a verifier that does what each case's "do" says.
func TestMain(m *testing.M) {
	if len(os.Args) == 2 && os.Args[1] == "verifier" {
		actAsVerifier()
		return
	}
	os.Exit(m.Run())
}

func actAsVerifier() {
	// Like many real ones, it reads all before it answers, and loses its buffer when it crashes.
	input, _ := io.ReadAll(os.Stdin)
	out := bufio.NewWriter(os.Stdout)
	for line := range strings.Lines(string(input)) {
		var c struct{ Name, Do, Expect, Basis any }
		if json.Unmarshal([]byte(line), &c) != nil || c.Expect != nil || c.Basis != nil {
			c.Do = "crash"
		}
		switch c.Do {
		case "accept":
			fmt.Fprintf(out, `{"name":%q,"ok":true,"signCount":1}`+"\r\n\n", c.Name)
		case "refuse":
			fmt.Fprintln(out, `{"ok":false,"code":"too_large","message":"\u001b[2J"}`)
		case "twice":
			fmt.Fprintln(out, `{"ok":true}`+"\n"+`{"ok":true}`)
		case "junk":
			fmt.Fprintln(out, "Listening...")
		case "flood":
			fmt.Fprint(out, strings.Repeat("x", 2*maxLine))
		case "crash":
			fmt.Fprintln(os.Stderr, "out of cheese")
			os.Exit(3)
		case "hang":
			time.Sleep(time.Hour)
		}
	}
	_ = out.Flush()
}

// run takes each case as its "do" and its further members.
func run(t *testing.T, o Options, rows ...string) (*Report, string) {
	t.Helper()
	t.Setenv("GORACE", "atexit_sleep_ms=0") // Or each start of the verifier would cost a second.
	var file strings.Builder
	for i, row := range rows {
		do, members, _ := strings.Cut(row, " ")
		fmt.Fprintf(&file, "{\n\"name\":\"case-%d\",\"do\":%q,\"expect\":{\"ok\":true}%s}\n", i, do, members)
	}
	cases, err := Read(strings.NewReader(file.String()))
	require.NoError(t, err)
	if o.Timeout == 0 {
		o.Timeout = time.Minute
	}
	report, err := Run(t.Context(), []string{os.Args[0], "verifier"}, cases, o)
	require.NoError(t, err)
	var text strings.Builder
	require.NoError(t, report.WriteText(&text))
	return report, text.String()
}

const (
	breach      = `accept ,"section":"10.1","basis":"specification","expect":{"ok":false,"codes":["a","b"]}`
	stricter    = `refuse ,"section":"8.2","basis":"policy"`
	otherCode   = `refuse ,"section":"8.2","basis":"specification","expect":{"ok":false,"codes":["key_invalid"]}`
	otherMember = `accept ,"section":"8.2","expect":{"ok":true,"signCount":2}`
)

func TestTheReportKeepsKindsApart(t *testing.T) {
	report, text := run(t, Options{}, "accept", breach, stricter, otherCode, otherMember, "refuse",
		`crash ,"needs":"mldsa"`)
	assert.Equal(t, `Wrong accepts that breach the specification:
  10.1  case-1  want a or b

Wrong rejects that are a difference of policy:
  8.2  case-2  "too_large: \x1b[2J"

Wrong rejects:
  unclassified  case-5  "too_large: \x1b[2J"

Right verdicts with another code or member:
  8.2  case-3  code is "too_large", want key_invalid
  8.2  case-4  signCount is 1, want 2

section       cases  passed  wrong accepts  wrong rejects  of which breaches  wrong details  no verdict
8.2           3      0       0              1              0                  2              0
10.1          1      0       1              0              1                  0              0
unclassified  2      1       0              1              0                  0              0
all           6      1       1              2              1                  2              0

FAIL: 1 passed, 5 failed, 1 skipped
`, text)
	var encoded strings.Builder
	require.NoError(t, report.WriteJSON(&encoded))
	assert.Regexp(t, `(?s)"ok": false.*"wrongAccepts": 1.*"name": "case-1",\s+`+
		`"kind": "wrong_accept",\s+"section": "10.1",\s+"basis": "specification"`, encoded.String())
}

func TestWhatFailsARun(t *testing.T) {
	for _, row := range []struct {
		rule string
		o    Options
		rows []string
		ok   bool
	}{
		{"right verdicts pass", Options{}, []string{"accept", `refuse ,"expect":{"ok":false}`}, true},
		{"policy fails by default", Options{}, []string{stricter}, false},
		{"policy can be let pass", Options{SpecOnly: true}, []string{stricter, otherCode}, true},
		{"a breach never passes", Options{SpecOnly: true, VerdictOnly: true}, []string{breach}, false},
		{"nor does an unclassified case", Options{SpecOnly: true}, []string{"refuse"}, false},
		{"details can be ignored", Options{VerdictOnly: true}, []string{otherCode, otherMember}, true},
		{
			"optional algorithms can be asked for", Options{With: []string{"ed448"}},
			[]string{`refuse ,"needs":"ed448"`}, false,
		},
		{"a verdict too many", Options{}, []string{"twice"}, false},
	} {
		report, text := run(t, row.o, row.rows...)
		assert.Equal(t, row.ok, report.OK, "%s\n%s", row.rule, text)
	}
}

func TestOneBadCaseDoesNotHideTheOthers(t *testing.T) {
	for do, want := range map[string]string{
		"crash":   `ended with too few verdicts (exit status 3); standard error: "out of cheese"`,
		"junk":    `printed "Listening...", which is not a verdict`,
		"flood":   "printed what cannot be read as lines",
		"nothing": "ended with too few verdicts (exit status 0)",
	} {
		report, text := run(t, Options{}, "accept", do, "accept")
		assert.Equal(t, tally{Cases: 3, Passed: 2, NoVerdicts: 1}, report.tally, text)
		assert.Contains(t, text, "case-1  the verifier "+want)
		assert.Contains(t, text, "FAIL: 2 passed, 1 failed, 0 skipped; there was trouble with the verifier")
	}
}

func TestAHopelessVerifierIsGivenUp(t *testing.T) {
	report, text := run(t, Options{Timeout: 50 * time.Millisecond}, "hang", "hang", "hang")
	assert.Equal(t, 3, report.NoVerdicts)
	assert.Contains(t, text, "case-0  the verifier hung: it printed nothing for 50ms\n  2 more: not run")

	_, text = run(t, Options{}, "crash", "crash", "crash", "crash")
	assert.Contains(t, text, "1 more: not run")
}

func TestWrongCalls(t *testing.T) {
	for text, want := range map[string]string{
		"\n{}":           `line 2: the case has no "expect"`,
		`{"expect":{}}`:  `"ok" is missing`,
		`{"expect":true`: "not JSON",
		"7":              "not a JSON object",
	} {
		_, err := Read(strings.NewReader(text))
		assert.ErrorContains(t, err, want)
	}
	_, err := Run(t.Context(), []string{"no-such-verifier"}, []Case{{}}, Options{Timeout: time.Minute})
	assert.ErrorContains(t, err, "starting the verifier")
	_, err = Run(t.Context(), []string{os.Args[0]}, nil, Options{Timeout: time.Minute})
	assert.ErrorContains(t, err, "no case to run")
}
