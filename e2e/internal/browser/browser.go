// Package browser drives headless Chromium for end-to-end tests. A test package calls [Main] from
// its TestMain, and each test opens a [Page], plugs an [Authenticator] into it, and acts as a
// person would: [Page.Fill], [Page.Click], [Page.WaitText].
package browser

import (
	"context"
	"os"
	"slices"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/keystile/keystile/internal/testkit/testenv"
)

// process is the one Chromium that a package's tests share.
var process struct {
	once sync.Once
	ctx  context.Context
	stop context.CancelFunc
	err  error
}

// Main runs the tests, and then ends Chromium if one of them started it.
func Main(m *testing.M) {
	m.Run()
	Stop()
}

// Stop ends Chromium, for a TestMain that cannot call [Main].
func Stop() {
	if process.stop != nil {
		process.stop()
	}
}

// chromium starts the program that KEYSTILE_CHROMIUM names, or else chromium on PATH.
func chromium(t testing.TB) context.Context {
	t.Helper()
	path := os.Getenv("KEYSTILE_CHROMIUM")
	if path == "" {
		path = testenv.Need(t, "chromium", "chromium")
	}
	process.once.Do(func() {
		allocator, stop := chromedp.NewExecAllocator(context.Background(), options(path)...)
		process.ctx, _ = chromedp.NewContext(allocator)
		process.stop = stop
		process.err = chromedp.Do(process.ctx)
	})
	if process.err != nil {
		t.Fatalf("starting %s: %v", path, process.err)
	}
	return process.ctx
}

func options(path string) []chromedp.ExecAllocatorOption {
	return append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]),
		chromedp.ExecPath(path),
		chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("hide-scrollbars", true),
		// Nothing leaves this machine. Names under .test are loopback, but no secure context.
		chromedp.Flag("host-resolver-rules", "MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-proxy-server", true),
		// Chromium does not start as root with its sandbox on.
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
	)
}
