// Package remote speaks to a running relying party for keystile conform --url. A [Client] keeps requests
// to one origin, bounded and paced. An [API] turns the two steps of a ceremony into that server's routes.
package remote

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/keystile/keystile/reject"
)

const (
	maxAnswer    = 1 << 20
	maxRedirects = 3
	// Requests a second, unless Config.Rate says otherwise.
	loopbackRate, remoteRate = 500, 20
)

// ErrGivenUp marks an error after which no further request is worth sending.
var ErrGivenUp = errors.New("the run was given up")

// Config says where the server is and how gently to treat it.
type Config struct {
	URL string
	// Origin is that of the site's pages. The default is the URL's.
	Origin string
	// AllowRemote permits a host that is not loopback.
	AllowRemote bool
	// Rate is the most requests in a second. The default depends on whether the host is loopback.
	Rate int
	// Timeout is the longest wait for one answer.
	Timeout time.Duration
	// OnWait, if set, hears of each wait for the server's rate limit.
	OnWait func(time.Duration)
}

// A Client sends every request of a run. It is safe for concurrent use.
type Client struct {
	// Origin is that of the site's pages.
	Origin string

	target *url.URL
	http   *http.Client
	pacer
}

// NewClient checks the configuration. It sends nothing.
func NewClient(c Config) (*Client, error) {
	target, err := parseTarget(c.URL, c.AllowRemote)
	if err != nil {
		return nil, err
	}
	origin, err := parseOrigin(cmp.Or(c.Origin, originOf(target)))
	switch {
	case err != nil:
		return nil, err
	case c.Timeout <= 0:
		return nil, errors.New("the timeout must be above zero, as in 30s")
	case c.Rate == 0 && isLoopback(target.Hostname()):
		c.Rate = loopbackRate
	case c.Rate == 0:
		c.Rate = remoteRate
	}
	// No proxy is used. Idle connections go before a server drops them, which Node.js does after 5 seconds.
	transport := &http.Transport{
		DialContext: pinLocalNames(new(net.Dialer).DialContext), MaxIdleConnsPerHost: 16, IdleConnTimeout: time.Second,
	}
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &Client{
		Origin: origin, target: target,
		pacer: pacer{interval: time.Second / time.Duration(c.Rate), onWait: c.OnWait},
		http:  &http.Client{Transport: transport, Timeout: c.Timeout, CheckRedirect: stay},
	}, nil
}

type request struct {
	method string
	// path follows the URL's own path, and may have a query.
	path   string
	header http.Header
	body   []byte
}

func postJSON(path string, body []byte) request {
	return request{http.MethodPost, path, http.Header{"Content-Type": {"application/json"}}, body}
}

type response struct {
	status int
	header http.Header
	body   []byte
}

func (r response) String() string {
	return fmt.Sprintf("%d %s", r.status, reject.Quote(bytes.TrimSpace(r.body)))
}

// do sends a request from a browser or, if that is nil, from the application's backend. It waits out a rate
// limit. An answer that says nothing of the request, such as a gateway's failure, is an error.
func (c *Client) do(ctx context.Context, b *Browser, r request) (response, error) {
	address, err := url.Parse(c.target.String() + r.path)
	if err != nil || originOf(address) != originOf(c.target) || address.User != nil {
		return response{}, fmt.Errorf("%w: the path %s leaves the server", ErrGivenUp, reject.Quote(r.path))
	}
	for waits, redirects := 0, 0; ; {
		got, err := c.send(ctx, b, address, r)
		if err != nil {
			return got, err
		}
		switch got.status {
		case http.StatusTooManyRequests:
			err, waits = c.backOff(got, waits), waits+1
		case http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
			if b == nil { // The backend's key is for the path that it was sent to.
				return got, nil
			}
			address, err = c.follow(address, got, redirects)
			redirects++
		case http.StatusRequestTimeout, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
			// The server may have acted on the request, so it is not sent again.
			return got, cmp.Or(c.backOff(got, 0), fmt.Errorf("%s answered %s", address.EscapedPath(), got))
		default:
			return got, nil
		}
		if err != nil {
			return got, err
		}
	}
}

func (c *Client) follow(from *url.URL, got response, redirects int) (*url.URL, error) {
	location := got.header.Get("Location")
	to, err := from.Parse(location)
	if err != nil || originOf(to) != originOf(c.target) || redirects >= maxRedirects {
		return nil, fmt.Errorf("%s redirects to %s, which is not followed", from.EscapedPath(), reject.Quote(location))
	}
	return to, nil
}

func (c *Client) send(ctx context.Context, b *Browser, address *url.URL, r request) (response, error) {
	if err := c.pace(ctx); err != nil {
		return response{}, err
	}
	out, err := http.NewRequestWithContext(ctx, r.method, address.String(), bytes.NewReader(r.body))
	if err != nil {
		return response{}, err
	}
	out.Header.Set("Accept", "application/json")
	out.Header.Set("User-Agent", "keystile-conform")
	if b != nil {
		out.Header.Set("Origin", cmp.Or(b.Origin, c.Origin))
		if b.HasCookies() {
			out.Header.Set("Cookie", b.header())
		}
	}
	maps.Copy(out.Header, r.header)
	in, err := c.http.Do(out)
	if err != nil {
		return response{}, err
	}
	defer in.Body.Close()
	body, err := io.ReadAll(io.LimitReader(in.Body, maxAnswer+1))
	if err == nil && len(body) > maxAnswer {
		err = errors.New("it has more than 1 MiB")
	}
	if err != nil {
		return response{}, fmt.Errorf("reading the answer of %s: %w", address.EscapedPath(), err)
	}
	if b != nil {
		b.keep(in.Header)
	}
	if in.StatusCode != http.StatusTooManyRequests {
		c.admitted.Store(true)
	}
	return response{in.StatusCode, in.Header, body}, nil
}
