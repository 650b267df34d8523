package metadata_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/metadata"
)

// A publisher answers 304 to whoever has BLOB no. 7, and notes what it was last asked.
type publisher struct {
	nextUpdate string
	query, tag string
	// signedURLs has it refuse a query that was added to.
	signedURLs bool
}

func (p *publisher) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	p.query, p.tag = r.URL.RawQuery, r.Header.Get("If-None-Match")
	switch serial := r.URL.Query().Get("localCopySerial"); {
	case p.signedURLs && serial != "":
		w.WriteHeader(http.StatusForbidden)
	case serial == "7" || p.tag == `"seven"`:
		w.WriteHeader(http.StatusNotModified)
	default:
		w.Header().Set("ETag", `"seven"`)
		_, _ = w.Write(*numbered(7, p.nextUpdate))
	}
	return w.Result(), nil
}

func (p *publisher) config(t *testing.T) metadata.Config {
	return metadata.Config{
		Options: options(), URL: "https://mds.example/?b=1&a=%2f", Client: &http.Client{Transport: p},
		File: filepath.Join(t.TempDir(), "blob.jwt"),
	}
}

func TestOnlyANewerBLOBIsAskedFor(t *testing.T) {
	p := &publisher{nextUpdate: "2099-01-01"}
	config := p.config(t)
	requireAsks := func(r *metadata.Refresher, query, tag string) {
		t.Helper()
		require.NoError(t, r.Refresh(t.Context()))
		require.Equal(t, []string{"b=1&a=%2f" + query, tag}, []string{p.query, p.tag})
		require.EqualValues(t, 7, r.Current().Serial())
	}
	r := start(t, config)
	requireAsks(r, "", "")

	longAgo := time.Unix(1e9, 0)
	require.NoError(t, os.Chtimes(config.File, longAgo, longAgo))
	requireAsks(r, "&localCopySerial=7", `"seven"`)
	info, err := os.Stat(config.File)
	require.NoError(t, err)
	require.True(t, info.ModTime().After(longAgo), "a restart need not ask again")
	requireAsks(start(t, config), "&localCopySerial=7", `"7"`)

	p.signedURLs = true
	requireAsks(r, "", `"seven"`)

	require.NoError(t, os.Remove(config.File))
	requireAsks(r, "", "")
	require.FileExists(t, config.File)
}

func TestNotModifiedDoesNotReviveAnExpiredBLOB(t *testing.T) {
	config := new(publisher).config(t)
	require.NoError(t, os.WriteFile(config.File, *numbered(7, "2020-01-01"), 0o600))
	require.ErrorContains(t, start(t, config).Refresh(t.Context()), "has nothing newer: BLOB no. 7 expired")
}

// The clock of synctest starts on 2000-01-01.
func TestRetryAfterIsObeyed(t *testing.T) {
	for _, row := range []struct {
		header   string
		span     time.Duration
		requests int
	}{
		{"3600", 59 * time.Minute, 1},
		{"3600", 2 * time.Hour, 3},
		{"172800", 47 * time.Hour, 1},
		{"Sat, 01 Jan 2000 02:00:00 GMT", 119 * time.Minute, 1},
		{"99999999999999999999", 8 * 24 * time.Hour, 2},
		{"1", 3 * time.Minute, 3},
		{"", 59 * time.Minute, 1},
		{"-5", 2 * time.Hour, 3},
	} {
		synctest.Test(t, func(t *testing.T) {
			s := &service{retryAfter: row.header}
			config := metadata.Config{Options: options(), URL: "https://mds.example/",
				Client: &http.Client{Transport: s}}
			config.Now = nil
			ctx, cancel := context.WithTimeout(t.Context(), row.span+time.Second)
			defer cancel()
			start(t, config).Run(ctx)
			require.EqualValues(t, row.requests, s.requests.Load(), row)
		})
	}
}
