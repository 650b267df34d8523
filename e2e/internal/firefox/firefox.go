// Package firefox drives headless Firefox for end-to-end tests. A test calls [Start], plugs in a virtual
// authenticator, and acts as a person would: [Window.Fill], [Window.Click], [Window.WaitText].
package firefox

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/internal/testkit/testenv"
)

// patience bounds each step. Only a failing test waits this long.
const patience = 60 * time.Second

// A Window is that of a new Firefox with a new profile. Its methods end the test when they fail.
type Window struct {
	t    testing.TB
	conn *connection
}

// Start runs firefox-esr until the test ends.
func Start(t testing.TB) *Window {
	t.Helper()
	program, address := testenv.Need(t, "firefox-esr", "firefox-esr"), testenv.FreeAddr(t)
	profile := newProfile(t, netip.MustParseAddrPort(address).Port())
	// PickFromAutofill needs the system access.
	cmd := exec.Command(program, "--headless", "--marionette", "--remote-allow-system-access", "--profile", profile)
	cmd.Env = append(os.Environ(), "HOME="+profile)
	process := testenv.Start(t, cmd)

	w := &Window{t: t}
	process.Wait("Marionette", func() bool {
		w.conn, _ = dial(address)
		return w.conn != nil
	})
	w.must("WebDriver:NewSession", params{})
	t.Cleanup(func() { // A Firefox that is killed leaves children, which still write to the profile.
		_, _ = w.conn.call("Marionette:Quit", params{})
		_ = w.conn.Close()
	})
	return w
}

// newProfile sends all that is not for loopback to a proxy that refuses it, so nothing leaves this machine.
func newProfile(t testing.TB, marionettePort uint16) string {
	proxy := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(proxy.Close)
	proxyPort := proxy.Listener.Addr().(*net.TCPAddr).Port
	var script []byte
	for name, value := range map[string]any{
		"marionette.port": int(marionettePort),

		"security.webauth.webauthn_enable_softtoken": true,
		"security.webauth.webauthn_enable_usbtoken":  false,

		"network.proxy.type":                     1,
		"network.proxy.http":                     "127.0.0.1",
		"network.proxy.http_port":                proxyPort,
		"network.proxy.ssl":                      "127.0.0.1",
		"network.proxy.ssl_port":                 proxyPort,
		"network.proxy.allow_bypass":             false,
		"network.proxy.failover_direct":          false,
		"network.dns.disabled":                   true,
		"network.captive-portal-service.enabled": false,
		"network.connectivity-service.enabled":   false,
	} {
		script = fmt.Appendf(script, "user_pref(%q, %#v);\n", name, value)
	}
	profile, err := os.MkdirTemp("", "firefox")
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(profile) }) // A late write must not fail the test, as with t.TempDir.
	require.NoError(t, os.WriteFile(filepath.Join(profile, "user.js"), script, 0o600))
	return profile
}

func (w *Window) must(command string, arguments params) any {
	w.t.Helper()
	value, err := w.conn.call(command, arguments)
	require.NoError(w.t, err)
	return value
}

// Plug adds a CTAP 2.1 authenticator that verifies its user. The transport is "internal" or "usb".
func (w *Window) Plug(transport string) (unplug func()) {
	w.t.Helper()
	id := w.must("WebAuthn:AddVirtualAuthenticator", params{
		"protocol": "ctap2_1", "transport": transport,
		"hasResidentKey": true, "hasUserVerification": true, "isUserVerified": true, "isUserConsenting": true,
	})
	return func() { w.must("WebAuthn:RemoveVirtualAuthenticator", params{"authenticatorId": id}) }
}
