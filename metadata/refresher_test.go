package metadata_test

import (
	"bytes"
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/internal/testkit/blobtest"
	"github.com/keystile/keystile/metadata"
	"github.com/keystile/keystile/reject"
)

// A service serves its BLOB, or 429 while it has none.
type service struct {
	blob     atomic.Pointer[[]byte]
	requests atomic.Int64
	// retryAfter is sent with the 429.
	retryAfter string
}

func (s *service) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	s.requests.Add(1)
	if blob := s.blob.Load(); blob != nil {
		_, _ = w.Write(*blob)
	} else {
		w.Header().Set("Retry-After", s.retryAfter)
		w.WriteHeader(http.StatusTooManyRequests)
	}
}

// RoundTrip answers without a socket, which would stop a synthetic clock.
func (s *service) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	s.ServeHTTP(w, r)
	return w.Result(), nil
}

func numbered(serial int, nextUpdate string) *[]byte {
	return new(fido.Sign(blobtest.Payload(serial, nextUpdate, listed())))
}

func serve(t *testing.T) (*service, metadata.Config) {
	t.Helper()
	s := new(service)
	server := httptest.NewServer(s)
	t.Cleanup(server.Close)
	return s, metadata.Config{Options: options(), URL: server.URL, File: filepath.Join(t.TempDir(), "cache", "blob.jwt")}
}

func start(t *testing.T, c metadata.Config) *metadata.Refresher {
	t.Helper()
	r, err := metadata.NewRefresher(c)
	require.NoError(t, err)
	return r
}

func TestNeitherStartUpNorLookupDownloads(t *testing.T) {
	s, config := serve(t)
	s.blob.Store(numbered(7, "2099-01-01"))
	r := start(t, config)
	_, err := register(t, device(t, "batch"), attestation.Policy{Metadata: r})
	require.ErrorIs(t, err, reject.AttestationUntrusted)
	require.ErrorContains(t, err, "no valid BLOB")
	require.Empty(t, r.Name(acme))
	require.Zero(t, s.requests.Load())

	require.NoError(t, r.Refresh(t.Context()))
	for _, r := range []*metadata.Refresher{r, start(t, config)} {
		got, err := register(t, device(t, "batch"), attestation.Policy{Metadata: r})
		require.NoError(t, err)
		require.True(t, got.Trusted)
		require.Equal(t, "Acme Key", r.Name(acme))
	}
	require.EqualValues(t, 1, s.requests.Load())
}

func TestALookupDoesNotWaitForADownload(t *testing.T) {
	s, config := serve(t)
	s.blob.Store(numbered(7, "2099-01-01"))
	require.NoError(t, start(t, config).Refresh(t.Context()))

	asked := make(chan struct{})
	stalled := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		close(asked)
		<-r.Context().Done()
	}))
	defer stalled.Close()
	config.URL = stalled.URL + "/?token=secret"
	r := start(t, config)
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() { done <- r.Refresh(ctx) }()
	<-asked
	_, err := r.Lookup(attestation.Query{AAGUID: acme, Now: today})
	cancel()
	require.NoError(t, err)
	err = <-done
	require.ErrorIs(t, err, context.Canceled)
	require.NotContains(t, err.Error(), "secret")
}

func TestTheLastGoodBLOBIsKept(t *testing.T) {
	s, config := serve(t)
	good := numbered(7, "2099-01-01")
	s.blob.Store(good)
	r := start(t, config)
	require.NoError(t, r.Refresh(t.Context()))
	for cause, blob := range map[string]*[]byte{
		"status 429":       nil,
		"not a BLOB":       new([]byte("<html>")),
		"not trusted":      new(blobtest.New("other.example.org").Sign(blobtest.Payload(9, "2099-01-01"))),
		"older than no. 7": numbered(6, "2099-01-01"),
		"expired":          numbered(9, "2020-01-01"),
		"":                 new(publish()), // The same serial number again is ignored.
	} {
		s.blob.Store(blob)
		if err := r.Refresh(t.Context()); cause == "" {
			require.NoError(t, err)
		} else {
			require.ErrorContains(t, err, cause)
		}
		require.Equal(t, "Acme Key", r.Name(acme), cause)
		cached, err := os.ReadFile(config.File)
		require.NoError(t, err)
		require.Equal(t, *good, cached, cause)
	}
	s.blob.Store(numbered(8, "2099-01-01"))
	require.NoError(t, r.Refresh(t.Context()))
	require.EqualValues(t, 8, start(t, config).Current().Serial())
}

func TestAnExpiredCacheRefusesLookupsAndOlderBLOBs(t *testing.T) {
	s, config := serve(t)
	config.File = filepath.Join(t.TempDir(), "blob.jwt")
	require.NoError(t, os.WriteFile(config.File, *numbered(7, "2020-01-01"), 0o600))
	r := start(t, config)
	_, err := r.Lookup(attestation.Query{AAGUID: acme, Now: today})
	require.ErrorContains(t, err, "expired")
	s.blob.Store(numbered(6, "2099-01-01"))
	require.ErrorContains(t, r.Refresh(t.Context()), "older than no. 7")
}

func TestTheSerialNumberOutlivesItsSigner(t *testing.T) {
	s, config := serve(t)
	config.File = filepath.Join(t.TempDir(), "blob.jwt")
	s.blob.Store(numbered(6, "2099-01-01"))
	payload := blobtest.Payload(7, "2099-01-01")

	require.NoError(t, os.WriteFile(config.File, fido.Until(today.Add(-time.Hour)).Sign(payload), 0o600))
	r := start(t, config)
	require.Nil(t, r.Current())
	require.ErrorContains(t, r.Refresh(t.Context()), "older than no. 7")

	require.NoError(t, os.WriteFile(config.File, blobtest.New("other.example.org").Sign(payload), 0o600))
	require.NoError(t, start(t, config).Refresh(t.Context()), "another service's number does not count")
}

func TestABLOBThatCannotBeSavedIsUsedAndSavedLater(t *testing.T) {
	s, config := serve(t)
	s.blob.Store(numbered(7, "2099-01-01"))
	obstacle := filepath.Dir(config.File)
	require.NoError(t, os.WriteFile(obstacle, nil, 0o600))
	r := start(t, config)
	require.ErrorContains(t, r.Refresh(t.Context()), "in use but not saved")
	require.EqualValues(t, 7, r.Current().Serial())
	require.NoError(t, os.Remove(obstacle))
	require.NoError(t, r.Refresh(t.Context()))
	require.FileExists(t, config.File)
}

func TestADamagedFileIsLoggedAndReadAgain(t *testing.T) {
	var log bytes.Buffer
	logger := slog.New(slog.NewTextHandler(&log, nil))
	config := metadata.Config{Options: options(), File: filepath.Join(t.TempDir(), "blob.jwt"), Logger: logger}
	require.NoError(t, os.WriteFile(config.File, []byte("damaged"), 0o600))
	r := start(t, config)
	require.Nil(t, r.Current())
	require.Contains(t, log.String(), "not a BLOB")
	require.NoError(t, os.WriteFile(config.File, *numbered(7, "2099-01-01"), 0o600))
	require.NoError(t, r.Refresh(t.Context()))
	require.EqualValues(t, 7, r.Current().Serial())
}

func TestAWrongConfigIsRefused(t *testing.T) {
	absent := filepath.Join(t.TempDir(), "absent.jwt")
	for cause, config := range map[string]metadata.Config{
		"no root":           {File: absent},
		"no default":        {Options: options()},
		"absent.jwt":        {Options: options(), File: absent},
		"https://host/path": {Options: options(), URL: "blob.jwt"},
		"negative":          {Options: options(), File: absent, Interval: -1},
	} {
		_, err := metadata.NewRefresher(config)
		require.ErrorContains(t, err, cause)
	}
}

// The clock of synctest starts on 2000-01-01.
func TestThePaceOfDownloads(t *testing.T) {
	for name, row := range map[string]struct {
		cached, served *[]byte
		span           time.Duration
		requests       int
	}{
		"at once and then daily":          {nil, numbered(7, "2099-01-01"), 49 * time.Hour, 3},
		"not again after a restart":       {numbered(7, "2099-01-01"), numbered(7, "2099-01-01"), 23 * time.Hour, 0},
		"at once if the cache is expired": {numbered(6, "1999-01-01"), numbered(7, "2099-01-01"), time.Second, 1},
		"hourly on the last day":          {nil, numbered(7, "2000-01-02"), 26 * time.Hour, 4},
		"ever more slowly on failure":     {nil, nil, 183 * time.Minute, 9}, // 0, 1, 3, 7, 15, 31, 63, 123, 183
	} {
		t.Run(name, func(t *testing.T) {
			s, config := serve(t)
			s.blob.Store(row.served)
			s.retryAfter = "1"
			config.Client, config.Now, config.File = &http.Client{Transport: s}, nil, filepath.Join(t.TempDir(), "blob.jwt")
			synctest.Test(t, func(t *testing.T) {
				if row.cached != nil {
					require.NoError(t, os.WriteFile(config.File, *row.cached, 0o600))
					require.NoError(t, os.Chtimes(config.File, time.Now(), time.Now()))
				}
				ctx, cancel := context.WithTimeout(t.Context(), row.span+time.Second)
				defer cancel()
				start(t, config).Run(ctx)
				require.EqualValues(t, row.requests, s.requests.Load())
			})
		})
	}
}
