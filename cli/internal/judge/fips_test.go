package judge_test

import (
	"crypto/fips140"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/cli/internal/judge"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/testvectors"
	"github.com/keystile/keystile/testvectors/suite"
)

// The suite is made here, since that takes SHA-1, and judged by this same test in a child process
// under GODEBUG=fips140=only, where the standard library panics on an algorithm that is not approved.
func TestFIPSModeRefusesWhatIsNotApprovedAndNeverPanics(t *testing.T) {
	if path := os.Getenv("KEYSTILE_TEST_FIPS_CASES"); path != "" {
		judgeInFIPSMode(t, path)
		return
	}
	cases, err := suite.Cases()
	require.NoError(t, err)
	encoded, err := json.Marshal(cases)
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "cases.json")
	require.NoError(t, os.WriteFile(path, encoded, 0o600))

	child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), "GODEBUG=fips140=only", "KEYSTILE_TEST_FIPS_CASES="+path)
	output, err := child.CombinedOutput()
	require.NoError(t, err, "%s", output)
}

func judgeInFIPSMode(t *testing.T, path string) {
	require.True(t, fips140.Enforced())
	require.ErrorContains(t, cose.Options{}.Check(cose.RS1), "not approved")
	encoded, err := os.ReadFile(path)
	require.NoError(t, err)
	var cases []testvectors.Case
	require.NoError(t, json.Unmarshal(encoded, &cases))

	var notApproved int
	for _, c := range cases {
		verdict, err := judge.Case(c, cose.Options{})
		require.NoError(t, err, c.Name)
		if verdict.OK != c.Expect.OK && c.Needs == "" {
			require.Regexp(t, "fips140=only|FIPS 140-only", verdict.Message, c.Name)
			notApproved++
		}
	}
	require.Positive(t, notApproved)
}
