package browser

import (
	"context"
	"os"
	"strings"
	"sync"
	"testing"
	"testing/fstest"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/webauthn"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// patience bounds each step. Only a failing test waits this long.
const patience = 45 * time.Second

// A Page is a tab with cookies of its own. Its methods end the test when they fail.
type Page struct {
	t   testing.TB
	ctx context.Context

	mu     sync.Mutex
	faults []string
}

// New opens a blank page. The test fails if a script on it throws an uncaught error, or the page
// breaks its Content-Security-Policy.
func New(t testing.TB) *Page {
	t.Helper()
	return open(sharedChromium(t), t, chromedp.WithNewBrowserContext())
}

// NewInProfile is like [New], for what Chromium refuses in a private window. It starts a Chromium for this
// test alone, with the unpacked extensions in the given folders.
func NewInProfile(t testing.TB, extensions ...string) *Page {
	t.Helper()
	return open(ownChromium(t,
		chromedp.Flag("disable-extensions", false), chromedp.Flag("load-extension", strings.Join(extensions, ","))), t)
}

// NewWithHost is like [NewInProfile], with every port of one host led to an address on loopback.
func NewWithHost(t testing.TB, host, address string) *Page {
	t.Helper()
	return open(ownChromium(t, chromedp.Flag("host-resolver-rules", "MAP "+host+" "+address+", "+loopbackOnly)), t)
}

// NewWithoutCookies is like [NewInProfile], for a person whose settings block all cookies.
func NewWithoutCookies(t testing.TB) *Page {
	t.Helper()
	profile, err := os.MkdirTemp("", "chromium")
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(profile) }) // A late write must not fail the test, as with t.TempDir.
	require.NoError(t, os.CopyFS(profile, fstest.MapFS{
		"Default/Preferences": {Data: []byte(`{"profile": {"default_content_setting_values": {"cookies": 2}}}`)},
	}))
	return open(ownChromium(t, chromedp.UserDataDir(profile)), t)
}

func open(chromium context.Context, t testing.TB, options ...chromedp.ContextOption) *Page {
	t.Helper()
	p := &Page{t: t}
	ctx, closeTab := chromedp.NewContext(chromium, append(options, chromedp.WithListener(p.notice))...)
	p.ctx = ctx
	t.Cleanup(func() {
		closeTab()
		p.mu.Lock()
		defer p.mu.Unlock()
		assert.Empty(t, p.faults, "the browser reported faults")
	})
	require.NoError(t, chromedp.Do(ctx))
	// WebAuthn refuses a page that does not have the focus.
	call(p, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	call(p, webauthn.Enable, webauthn.EnableParams{})
	return p
}

func (p *Page) notice(event any) {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch e := event.(type) {
	case *runtime.EventExceptionThrown:
		p.faults = append(p.faults, (&chromedp.ExceptionError{ExceptionDetails: e.ExceptionDetails}).Error())
	case *log.EventEntryAdded:
		if strings.Contains(strings.ReplaceAll(e.Entry.Text, "-", " "), "Content Security Policy") {
			p.faults = append(p.faults, e.Entry.Text)
		}
	}
}

// Go loads a URL.
func (p *Page) Go(url string) {
	p.t.Helper()
	run(p, chromedp.Navigate(url))
}

// OnLoad runs a script in each document from now on, before the document's own.
func (p *Page) OnLoad(script string) {
	p.t.Helper()
	call(p, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: script})
}

// Cookie returns the value of a cookie of the current address, HttpOnly or not, or else "".
func (p *Page) Cookie(name string) string {
	p.t.Helper()
	for _, cookie := range call(p, network.GetCookies, network.GetCookiesParams{}).Cookies {
		if cookie.Name == name {
			return cookie.Value
		}
	}
	return ""
}

// BlockThirdPartyCookies turns that setting on, for the documents that load from now on.
func (p *Page) BlockThirdPartyCookies() {
	p.t.Helper()
	call(p, network.SetCookieControls, network.SetCookieControlsParams{EnableThirdPartyCookieRestriction: true})
}

// Eval returns the value of a JavaScript expression, or of the promise that it gives.
func Eval[T any](p *Page, expression string) T {
	p.t.Helper()
	return run(p, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
}

// Run runs JavaScript statements, which may await.
func (p *Page) Run(statements string) {
	p.t.Helper()
	Eval[chromedp.Void](p, "(async () => {"+statements+"\n})()")
}

// Wait waits until a JavaScript expression is truthy in a loaded document, across navigations.
func (p *Page) Wait(expression string) {
	p.t.Helper()
	poll[bool](p, expression, "!!("+expression+") || null")
}

// poll returns the expression's first value that is neither null nor undefined.
func poll[T any](p *Page, what, expression string) T {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	onceLoaded := `document.readyState === "complete" ? (` + expression + `) : null`
	for tick := time.Tick(20 * time.Millisecond); ; {
		value, err := chromedp.Run(ctx, chromedp.Evaluate[*T](onceLoaded))
		if err == nil && value != nil {
			return *value
		}
		select {
		case <-tick:
		case <-ctx.Done():
			shown := Eval[string](p, `location.href + "\n" + document.body?.innerText`)
			p.t.Fatalf("waited in vain for %s (%v) on %s", what, err, shown)
		}
	}
}

func run[T any](p *Page, action chromedp.Action[T]) T {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	value, err := chromedp.Run(ctx, action)
	require.NoError(p.t, err)
	return value
}

func call[P, R any](p *Page, command cdp.Command[P, R], params P) R {
	p.t.Helper()
	return run(p, func(ctx context.Context, _ *chromedp.Target) (R, error) {
		return chromedp.Call(ctx, command, params)
	})
}
