package httpbind_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/httpbind"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/rp"
)

func TestEachKindOfClientRegistersAndSignsInWithoutACookie(t *testing.T) {
	fingerprint, extension := strings.Repeat("ab", 32), "chrome-extension://"+strings.Repeat("a", 32)
	for kind, row := range map[string]struct{ sends, signs string }{
		"an Android app": {"", must(rp.AndroidOrigin(fingerprint))},
		"an iOS app":     {"", "https://example.org"},
		"a web view":     {"capacitor://localhost", "https://example.org"},
		"an extension":   {extension, extension},
	} {
		s := newSite(t, rp.Config{
			RPID:          "example.org",
			Origins:       []string{"https://www.example.org", extension},
			ClientOrigins: []string{"capacitor://localhost"},
			AndroidApps:   []rp.AndroidApp{{Package: "org.example.app", Fingerprints: []string{fingerprint}}},
			AppleApps:     []string{"ABCDE12345.org.example.app"},
		}, httpbind.Config{})
		b := s.withHeader()
		if b.header.Set("Origin", row.sends); row.sends == "" {
			b.header.Del("Origin")
		}
		b.Origin = row.signs
		require.True(t, b.register(b.ticket(rp.RegistrationOptions{})).Success, kind)
		signedIn := b.signIn("{}")
		assert.Equal(t, row.sends, signedIn.Header().Get("Access-Control-Allow-Origin"), kind)
		assert.Equal(t, ada, must(s.SignedIn(b.request(http.MethodPost, "", ""), signedIn.Token)).User, kind)
		assert.Empty(t, b.header.Get("Cookie"), kind)
	}
}

func TestAClientOriginMaySendAndNoMore(t *testing.T) {
	for _, sender := range []string{"capacitor://localhost", "http://localhost", "https://other.example.org"} {
		s := newSite(t, rp.Config{ClientOrigins: []string{sender}}, httpbind.Config{})
		b := s.enrol()
		b.header.Set("Origin", sender)
		b.Origin = sender
		b.signIn("{}").refused(t, http.StatusBadRequest, reject.OriginMismatch)

		b.header.Set("Cookie", "keystile="+rp.NewBinding())
		assert.Equal(t, "__Host-keystile", b.post("authenticate/options", "{}").cookie(t).Name,
			"no plain cookie for "+sender)
	}
}
