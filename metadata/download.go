package metadata

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"time"
)

const (
	downloadTimeout = 2 * time.Minute
	// longestPause keeps one odd answer from ending the refreshes for good.
	longestPause = 7 * 24 * time.Hour
)

var errNotModified = errors.New("not modified")

// A statusError is an answer that has no BLOB.
type statusError struct {
	status     int
	retryAfter time.Duration
}

func (e statusError) Error() string {
	return fmt.Sprintf("the server answered with status %d", e.status)
}

// download returns a BLOB that is fit for use and its text, or errNotModified if the service has none
// newer than the current one.
func (r *Refresher) download(ctx context.Context, o Options) (*BLOB, []byte, error) {
	ctx, cancel := context.WithTimeout(ctx, downloadTimeout)
	defer cancel()
	// A BLOB that is yet to be saved has to come again.
	held := r.Current()
	if r.config.File != "" && !r.isSaved(held) {
		held = nil
	}
	response, err := r.ask(ctx, held)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err // The URL may hold an access token.
	}
	if err != nil {
		return nil, nil, err
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusNotModified && held != nil {
		return nil, nil, errNotModified
	}
	if response.StatusCode != http.StatusOK {
		pause := retryAfter(response.Header, o.now())
		if pause <= 0 && response.StatusCode == http.StatusTooManyRequests {
			pause = min(longestRetry, r.config.Interval)
		}
		return nil, nil, statusError{response.StatusCode, pause}
	}
	blob, text, err := load(response.Body, o)
	if err == nil {
		r.tag = response.Header.Get("ETag")
	}
	return blob, text, err
}

// ask requests a BLOB newer than the one held, if any, both in the way of the Metadata Service
// specification (section 3.2) and in that of HTTP, which a mirror understands.
func (r *Refresher) ask(ctx context.Context, held *BLOB) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, r.config.URL, nil)
	if err != nil {
		return nil, err
	}
	if held == nil {
		return r.config.Client.Do(request)
	}
	// The FIDO Alliance's ETag is the serial number, which outlasts a restart.
	serial := strconv.FormatInt(held.serial, 10)
	request.Header.Set("If-None-Match", cmp.Or(r.tag, strconv.Quote(serial)))
	conditional := request.Clone(ctx)
	if conditional.URL.RawQuery != "" {
		conditional.URL.RawQuery += "&"
	}
	conditional.URL.RawQuery += "localCopySerial=" + serial
	response, err := r.config.Client.Do(conditional)
	if err == nil && response.StatusCode == http.StatusForbidden && request.URL.RawQuery != "" {
		_ = response.Body.Close() // A signed URL stops working when its query is added to.
		return r.config.Client.Do(request)
	}
	return response, err
}

// retryAfter reads a number of seconds or a date (RFC 9110 section 10.2.3). It returns 0 for neither.
func retryAfter(header http.Header, now time.Time) time.Duration {
	value := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		return min(time.Duration(seconds)*time.Second, longestPause)
	}
	date, err := http.ParseTime(value)
	if err != nil {
		return 0
	}
	if theirs, err := http.ParseTime(header.Get("Date")); err == nil {
		now = theirs // The two clocks may differ.
	}
	return min(date.Sub(now), longestPause)
}
