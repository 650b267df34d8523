package rp_test

import (
	"bytes"
	"context"
	"iter"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/store"
)

const (
	chromeExtension  = "chrome-extension://abcdefghijklmnopabcdefghijklmnop"
	firefoxExtension = "moz-extension://3f1c2a9e-5b7d-4c60-8e21-0a9b8c7d6e5f"
	webView          = "capacitor://localhost"
)

func TestEachKindOfClientSignsItsOwnOriginAndAWebViewNone(t *testing.T) {
	s := newSite(t, func(c *rp.Config) {
		c.RPID, c.Origins = "example.org", []string{"https://www.example.org", chromeExtension, firefoxExtension}
		c.ClientOrigins = []string{webView, "https://localhost"}
		c.AndroidApps = []rp.AndroidApp{{Package: "org.example.app", Fingerprints: []string{strings.Repeat("fb", 32)}}}
		c.AppleApps = []string{"ABCDE12345.org.example.app"}
	})
	for signed, want := range map[string]reject.Code{
		chromeExtension: "", firefoxExtension: "", "https://example.org": "",
		"android:apk-key-hash:" + encode(bytes.Repeat([]byte{0xfb}, 32)): "",
		webView: reject.OriginMismatch, "https://localhost": reject.OriginMismatch, chromeExtension + "a": reject.OriginMismatch,
	} {
		b := s.browser()
		b.Origin = signed
		assert.Equal(t, want, codeOf(b.register(s.ticket(ada, rp.RegistrationOptions{}))), signed)
	}
	assert.Equal(t, []string{"FB" + strings.Repeat(":FB", 31)}, s.AndroidApps()[0].Fingerprints)
	assert.Equal(t, s.config.AppleApps, s.AppleApps())
	assert.Equal(t, s.config.ClientOrigins, s.ClientOrigins())
}

func TestAppsAloneAreEnough(t *testing.T) {
	s := newSite(t, func(c *rp.Config) { c.RPID, c.Origins, c.AppleApps = "example.org", nil, []string{"T.a", "T.b"} })
	assert.Equal(t, []string{origin}, s.Origins())
	s.restart(func(c *rp.Config) { c.Origins = []string{origin} })
	assert.Equal(t, []string{origin}, s.Origins())
}

func TestWithoutAnAppleAppTheRPIDIsNoOrigin(t *testing.T) {
	s := newSite(t, func(c *rp.Config) { c.RPID, c.Origins = "example.org", []string{"https://www.example.org"} })
	assert.Equal(t, s.config.Origins, s.Origins())
}

func TestAWrongClientSettingNamesTheFix(t *testing.T) {
	android := func(id string, fingerprints ...string) []rp.AndroidApp { return []rp.AndroidApp{{id, fingerprints}} }
	for want, c := range map[string]rp.Config{
		"among the client origins":      {Origins: []string{webView}},
		"32 letters":                    {Origins: []string{"chrome-extension://*"}},
		"no trailing slash":             {Origins: []string{firefoxExtension + "/"}},
		"not a scheme and a host alone": {ClientOrigins: []string{"null"}},
		`write "https://localhost"`:     {ClientOrigins: []string{"https://localhost/"}},
		"not an Android package":        {AndroidApps: android("app", strings.Repeat("00", 32))},
		"has no fingerprint":            {AndroidApps: android("org.example.app")},
		"not a SHA-256 fingerprint":     {AndroidApps: android("org.example.app", strings.Repeat("00", 20))},
		"the team ID and the bundle ID": {AppleApps: []string{"org.example.app"}},
	} {
		c.Origins, c.Credentials = append(c.Origins, origin), store.NewMemoryCredentials()
		_, err := rp.New(c)
		assert.ErrorIs(t, err, reject.ConfigInvalid, want)
		assert.ErrorContains(t, err, want)
	}
}

func TestRelatedOriginsSpendNoLabelOnTheOwnDomainAndWarnPastFive(t *testing.T) {
	five := []string{"https://a.com", "https://www.a.co.uk", "https://b.com", "https://c.com", "https://d.com", "https://e.com"}
	s := newSite(t, func(c *rp.Config) { c.RelatedOrigins = append([]string{"https://www.example.org"}, five...) })
	assert.Equal(t, five, s.RelatedOrigins())
	assert.Empty(t, s.log.String())
	s.restart(func(c *rp.Config) { c.RelatedOrigins = append(c.RelatedOrigins, "https://f.com", "https://b.de") })
	assert.Contains(t, s.log.String(), "origins=[https://f.com]")
}

func TestLabelsAreCountedUnderAnyCountrysCommonSuffixes(t *testing.T) {
	s := newSite(t, func(c *rp.Config) {
		c.RelatedOrigins = []string{
			"https://a.co.il", "https://www.a.com.tw", "https://b.co.il", "https://c.com.tw", "https://d.ac.uk",
			"https://www.e.de", "https://f.co.il",
		}
	})
	assert.Contains(t, s.log.String(), "origins=[https://f.co.il]")
}

type createdStore struct {
	store.Credentials
	created bool
}

func (s createdStore) Created() bool { return s.created }

func (createdStore) All(context.Context) iter.Seq2[store.Record, error] {
	return func(yield func(store.Record, error) bool) { yield(store.Record{}, errDown) }
}

func TestAStoreThatIsNewOrAnothersIsReported(t *testing.T) {
	s := newSite(t)
	require.Empty(t, s.CheckStore(ctx), "an empty store")
	s.enrol(ada)
	s.enrol(bob)
	moved := newSite(t, func(c *rp.Config) {
		c.Origins, c.Credentials = []string{"https://www.example.org"}, s.config.Credentials
	})
	ended, end := context.WithCancel(ctx)
	end()
	assert.Empty(t, moved.CheckStore(ended)+moved.log.String(), "a program that is shutting down")
	assert.Contains(t, moved.CheckStore(ctx), `other RP IDs, ["example.org"], and none for "www.example.org"`)
	assert.Contains(t, moved.log.String(), `level=WARN msg="the store holds passkeys only for other RP IDs`)
	moved.enrol(ada)
	assert.Empty(t, moved.CheckStore(ctx))

	for _, created := range []bool{false, true} {
		s.restart(func(c *rp.Config) { c.Credentials = createdStore{c.Credentials, created} })
		assert.Equal(t, created, strings.Contains(s.log.String(), "newly created"))
	}
	assert.Contains(t, s.CheckStore(ctx), "could not be checked: down")
}
