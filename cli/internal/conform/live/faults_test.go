package live

import (
	"context"
	"encoding/json"
	"flag"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/cli/internal/conform/remote"
	tv "github.com/keystile/keystile/testvectors"
	"github.com/keystile/keystile/testvectors/suite"
)

var everyRule = flag.Bool("every-rule", false, "give each site the minor rules of the suite too")

// minorRules are the checks that the suite's remaining rules make. They take two thirds of a run.
var minorRules = []string{"*/*/*"}

func runOn(t *testing.T, handler http.Handler, o Options) *Report {
	t.Helper()
	server := httptest.NewServer(handler)
	defer server.Close()
	client, err := remote.NewClient(remote.Config{URL: server.URL, Origin: siteOrigin, Rate: 1e6, Timeout: time.Minute})
	require.NoError(t, err)
	api := remote.FIDO(client)
	if s, ok := handler.(*site); ok {
		api = announcingRaces{api, s, t.Context()}
	}
	report, err := Run(t.Context(), client, api, o)
	require.NoError(t, err)
	return report
}

// announcingRaces tells a site which responses belong to a race: those with another context than the run's,
// which [remote.Burst] gives them.
type announcingRaces struct {
	remote.API
	site *site
	run  context.Context
}

func (a announcingRaces) Finish(
	ctx context.Context, b *remote.Browser, c tv.Ceremony, handle json.RawMessage, credential []byte,
) (remote.Answer, error) {
	a.site.racing.Store(ctx != a.run)
	return a.API.Finish(ctx, b, c, handle, credential)
}

func names(findings []Finding) (names []string) {
	for _, f := range findings {
		names = append(names, f.Name)
	}
	return names
}

func (r *Report) outcomeOf(name string) outcome {
	return r.Checks[slices.IndexFunc(r.Checks, func(c result) bool { return c.Name == name })].Outcome
}

// siteFaults has, for each trait, the one finding that it must cause.
var siteFaults = map[string]string{
	"authentication ignores signature_invalid":                     "authentication/signature",
	"registration ignores type_mismatch":                           "registration/ceremony-type",
	"authentication ignores type_mismatch":                         "authentication/ceremony-type",
	"registration ignores challenge_mismatch":                      "registration/challenge-mismatch",
	"authentication ignores challenge_mismatch":                    "authentication/challenge-mismatch",
	"registration ignores origin_mismatch":                         "registration/origin",
	"authentication ignores origin_mismatch":                       "authentication/origin",
	"registration compares the end of the origin":                  "registration/origin-look-alike",
	"authentication compares the end of the origin":                "authentication/origin-look-alike",
	"registration looks for the origin inside its own":             "registration/origin-look-alike",
	"registration expects the origin of the options' header":       "registration/origin",
	"authentication expects the origin of the finish's header":     "authentication/origin",
	"registration ignores cross_origin":                            "registration/cross-origin-frame",
	"authentication ignores cross_origin":                          "authentication/cross-origin-frame",
	"registration ignores rp_id_mismatch":                          "registration/rp-id",
	"authentication ignores rp_id_mismatch":                        "authentication/rp-id",
	"registration ignores user_not_present":                        "registration/user-presence",
	"authentication ignores user_not_present":                      "authentication/user-presence",
	"registration ignores user_not_verified":                       "registration/user-verification",
	"authentication ignores user_not_verified":                     "authentication/user-verification",
	"registration ignores backup_state_invalid":                    "registration/backup-state",
	"authentication ignores backup_state_invalid":                  "authentication/backup-state",
	"ignores algorithm_not_allowed":                                "registration/algorithm-not-offered",
	"ignores attestation_invalid":                                  "registration/attestation",
	"overwrites a credential":                                      "registration/credential-overwrite",
	"overwrites a credential with the same key":                    "registration/credential-overwrite",
	"registration ignores credential_mismatch":                     "registration/credential-overwrite",
	"stores before it verifies":                                    "registration/stored-though-refused",
	"falls back on the user's first passkey":                       "authentication/unknown-credential",
	"takes anybody's passkey":                                      "authentication/passkey-of-another-user",
	"ignores the allow list":                                       "authentication/allow-list",
	"ignores the handle":                                           "authentication/user-handle",
	"ignores the handle without a name":                            "authentication/user-handle-discoverable",
	"needs no handle":                                              "authentication/user-handle-missing",
	"authentication has one challenge":                             "authentication/challenge-predictable",
	"registration numbers its challenges":                          "registration/challenge-predictable",
	"authentication has short challenges":                          "authentication/challenge-short",
	"registration believes the client when nothing is pending":     "registration/challenge-never-issued",
	"authentication believes the client when nothing is pending":   "authentication/challenge-never-issued",
	"registration never spends a challenge":                        "registration/challenge-replay",
	"authentication never spends a challenge":                      "authentication/challenge-replay",
	"authentication takes the challenge of any ceremony under way": "authentication/challenge-of-another-user",
	"registration finds a challenge in any session":                "registration/challenge-of-another-browser",
	"authentication finds a challenge in any session":              "authentication/challenge-of-another-browser",
	"registration has a slot for each user":                        "registration/challenge-of-another-browser",
	"authentication has a slot for each user":                      "authentication/challenge-of-another-browser",
	"authentication sets no cookie":                                "authentication/challenge-without-session",
	"registration ignores the kind of ceremony":                    "registration/challenge-of-another-ceremony",
	"authentication ignores the kind of ceremony":                  "authentication/challenge-of-another-ceremony",
	"registration keeps a challenge after a failure":               "registration/challenge-second-try",
	"authentication keeps a challenge after a failure":             "authentication/challenge-second-try",
	"authentication ends only the cookie after a failure":          "authentication/challenge-second-try",
	"registration deletes a challenge late":                        "registration/challenge-race",
	"authentication deletes a challenge late":                      "authentication/challenge-race",
	"ignores the count":                                            "authentication/counter-falls",
	"never stores a count":                                         "authentication/counter-not-stored",
	"takes the same count":                                         "authentication/counter-not-increasing",
	"stores a count before it verifies":                            "authentication/counter-stored-unverified",
	"demands a count":                                              "authentication/counter-zero-refused",
}

// minorFaults are the findings of siteFaults that leave a run passing.
var minorFaults = []string{
	"registration/cross-origin-frame", "authentication/allow-list", "authentication/user-handle-missing",
}

func TestEachFaultIsFoundByItsNameAndNothingElse(t *testing.T) {
	for trait, name := range siteFaults {
		t.Run(trait, func(t *testing.T) {
			t.Parallel()
			o := Options{Skip: minorRules}
			if *everyRule {
				o.Skip = nil
			}
			report := runOn(t, newSite(trait), o)
			assert.Equal(t, []string{name}, names(slices.Concat(report.Failures, report.Notes)))
			assert.Empty(t, report.Troubles)
			assert.Equal(t, slices.Contains(minorFaults, name), report.OK)
		})
	}
}

func TestANamedSignInIsCheckedWithoutAnAllowList(t *testing.T) {
	report := runOn(t, newSite("sends no allow list", "takes anybody's passkey"), Options{Skip: minorRules})
	assert.Equal(t, []string{"authentication/passkey-of-another-user"}, names(report.Failures))
}

func TestSoundSitesHaveNoFailure(t *testing.T) {
	for _, c := range []struct {
		traits        []string
		notApplicable string
	}{
		{traits: []string{"refuses with 200", "has many ceremonies in a session", "has challenges of 16 bytes"}},
		{
			traits:        []string{"refuses with 500", "has no discoverable sign-in"},
			notApplicable: "authentication/user-handle-discoverable",
		},
		{traits: []string{"wants email addresses", "locks a passkey after two failures"}},
		{
			traits:        []string{"has one passkey for each user", "always requires verification"},
			notApplicable: "authentication/allow-list",
		},
		{
			traits:        []string{"offers only EdDSA", "never requires verification"},
			notApplicable: "authentication/user-verification",
		},
		{traits: []string{"demands a certificate", "sends no allow list", "gives another site no options"}},
	} {
		t.Run(strings.Join(c.traits, ", "), func(t *testing.T) {
			t.Parallel()
			o := Options{Strict: true, Skip: minorRules}
			if *everyRule || c.notApplicable == "" {
				o.Skip = nil
			}
			report := runOn(t, newSite(c.traits...), o)
			assert.Empty(t, report.Failures)
			assert.Empty(t, report.Troubles)
			assert.Equal(t, passed, report.outcomeOf("authentication/challenge-replay"))
			if c.notApplicable != "" {
				assert.Equal(t, notApplicable, report.outcomeOf(c.notApplicable))
			}
		})
	}
}

func TestWhatFailsARun(t *testing.T) {
	const minor, policy, breach = "authentication/allow-list", "authentication/counter-falls", "authentication/rp-id"
	for name, c := range map[string]struct {
		Options
		failures, notes []string
	}{
		"by default": {Options{}, []string{breach, policy}, []string{minor}},
		"spec only":  {Options{SpecOnly: true}, []string{breach}, []string{minor, policy}},
		"strict":     {Options{Strict: true}, []string{breach, minor, policy}, nil},
		"skipping":   {Options{Skip: []string{"*/counter-*", breach}}, nil, []string{minor}},
	} {
		c.Skip = append(c.Skip, "*/*/*", "*/challenge-*", "registration/*")
		report := runOn(t, newSite("ignores the allow list", "ignores the count", "ignores rp_id_mismatch"), c.Options)
		assert.Equal(t, c.failures, names(report.Failures), name)
		assert.Equal(t, c.notes, names(report.Notes), name)
		assert.Equal(t, c.failures == nil, report.OK, name)
	}
}

func TestTheCatalogueNamesOnlyWhatExistsAndIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../../../../docs/testing-servers.md")
	require.NoError(t, err)
	probes := suite.Probes(suite.Site{
		Origin: siteOrigin, Offered: visit{site: newSite()}.algorithms(), Algorithm: -7, Format: "none",
	})
	var earlier []string
	for _, f := range catalogue(true) {
		assert.True(t, strings.Contains(string(page), "`"+f.name+"`"), "docs/testing-servers.md lacks %s", f.name)
		assert.Subset(t, earlier, f.after, f.name)
		earlier = append(earlier, f.name)
		for _, c := range checksOf([]fault{f}) {
			for _, rule := range f.rules {
				c.rules = []string{rule}
				assert.True(t, slices.ContainsFunc(probes, c.takes), "%s has no rule %s", c.Name, rule)
			}
		}
	}
}
