package live

import (
	"bytes"
	"context"
	"encoding/xml"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/assertion"
	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/cli/internal/conform/remote"
)

func answering(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

var (
	refusing                         = answering(http.StatusBadRequest, `{"status":"failed","errorMessage":"no"}`)
	refusingWith500                  = answering(http.StatusInternalServerError, `{"status":"failed"}`)
	dropping        http.HandlerFunc = func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }
)

// diverted sends some of a site's requests, which it numbers from 1, to another handler.
func diverted(s *site, to http.Handler, when func(n int64, r *http.Request) bool) http.HandlerFunc {
	var count atomic.Int64
	return func(w http.ResponseWriter, r *http.Request) {
		if when(count.Add(1), r) {
			to.ServeHTTP(w, r)
		} else {
			s.ServeHTTP(w, r)
		}
	}
}

func TestASiteThatRefusesEverythingFails(t *testing.T) {
	for route, name := range map[string]string{
		"/": "registration", "/attestation/result": "registration", "/assertion/result": "authentication",
	} {
		onRoute := func(_ int64, r *http.Request) bool { return strings.HasPrefix(r.URL.Path, route) }
		for _, handler := range []http.Handler{refusing, refusingWith500} {
			report := runOn(t, diverted(newSite(), handler, onRoute), Options{})
			assert.Equal(t, []string{name + "/honest-refused"}, names(report.Failures))
			assert.False(t, report.OK)
		}
	}
}

func TestNoVerdictIsNeitherARefusalNorAPass(t *testing.T) {
	for name, handler := range map[string]http.Handler{
		"503":                  answering(http.StatusServiceUnavailable, ""),
		"a page":               answering(http.StatusOK, "<html>"),
		"a redirect":           http.RedirectHandler("/login", http.StatusFound),
		"a dropped connection": dropping,
		"a long rate limit": http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Retry-After", "3600")
			w.WriteHeader(http.StatusTooManyRequests)
		}),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			for _, from := range []int64{1, 100} {
				later := func(n int64, _ *http.Request) bool { return n >= from }
				report := runOn(t, diverted(newSite(), handler, later), Options{})
				assert.False(t, report.OK)
				assert.Empty(t, report.Failures)
				assert.NotEmpty(t, report.Troubles)
				assert.Less(t, report.count(passed), 8)
			}
		})
	}
}

func TestASiteThatBeginsToRefuseEverythingDoesNotPass(t *testing.T) {
	late := func(n int64, r *http.Request) bool { return n > 100 && strings.HasSuffix(r.URL.Path, "/result") }
	for _, handler := range []http.Handler{refusing, refusingWith500} {
		report := runOn(t, diverted(newSite(), handler, late), Options{})
		assert.False(t, report.OK)
		assert.Empty(t, report.Failures)
		assert.Contains(t, report.Troubles[0], "its control failed")
	}
}

func TestPassingTroubleHidesNoFault(t *testing.T) {
	for name, handler := range map[string]http.Handler{
		"429": answering(http.StatusTooManyRequests, ""), "500": answering(http.StatusInternalServerError, ""),
		"502": answering(http.StatusBadGateway, ""), "a dropped connection": dropping,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite("authentication ignores user_not_present")
			var troubled atomic.Bool
			firstWithoutPresence := func(_ int64, r *http.Request) bool {
				body, _ := io.ReadAll(r.Body)
				r.Body = io.NopCloser(bytes.NewReader(body))
				return lacksPresence(body) && !troubled.Swap(true)
			}
			report := runOn(t, diverted(s, handler, firstWithoutPresence),
				Options{Skip: []string{"*/*/*", "*/c*", "registration/*"}})
			assert.True(t, troubled.Load())
			assert.Equal(t, []string{"authentication/user-presence"}, names(report.Failures))
			assert.Empty(t, report.Troubles)
		})
	}
}

func lacksPresence(body []byte) bool {
	response, err := assertion.Parse(body)
	auth, _ := authdata.Parse(response.AuthenticatorData)
	return err == nil && !auth.Flags.Has(authdata.UserPresent)
}

func TestADroppedConnectionOnMalformedInputIsANote(t *testing.T) {
	report := runOn(t, newSite("authentication drops the connection on a malformed response"),
		Options{Skip: []string{"*/*", "registration/*/*"}})
	assert.True(t, report.OK)
	require.Equal(t, []string{"authentication/response/lenient"}, names(report.Notes))
	assert.Contains(t, report.Notes[0].Evidence[0], "gave no answer: authentication/response/null")
}

func TestAServerThatHangsIsGivenUp(t *testing.T) {
	ctx, release := context.WithCancel(t.Context())
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { <-ctx.Done() }))
	defer server.Close()
	defer release()
	client, err := remote.NewClient(remote.Config{URL: server.URL, Timeout: 10 * time.Millisecond})
	require.NoError(t, err)
	report, err := Run(t.Context(), client, remote.FIDO(client), Options{})
	require.NoError(t, err)
	assert.Equal(t, maxTimeouts, report.Requests)
	assert.Contains(t, report.Troubles[0], "given up")
}

func TestAServersTextInsideAnErrorStaysText(t *testing.T) {
	report := newReport()
	report.add(&check{Finding: Finding{Name: "a"}}, unchecked, "the certificate is valid for \x1b[2J\n\u202e\"é\"")
	assert.Equal(t, []string{`a: the certificate is valid for \x1b[2J\n\u202e"é"`}, report.Troubles)
}

func TestReportsKeepTheServersTextAsText(t *testing.T) {
	report := runOn(t, answering(http.StatusBadRequest, "\x1b[2J</failure>\n\x00"), Options{})
	var text, junit strings.Builder
	require.NoError(t, report.WriteText(&text))
	assert.Contains(t, text.String(), `400 "\x1b[2J</failure>\n\x00"`)
	assert.Contains(t, text.String(), "registration/honest-refused (specification, section 7.1 step 29)")

	require.NoError(t, report.WriteJUnit(&junit))
	var read junitSuite
	require.NoError(t, xml.Unmarshal([]byte(junit.String()), &read))
	assert.Equal(t, 1, read.Failures)
	assert.Contains(t, read.Cases[0].Failure.Text, "</failure>")
}
