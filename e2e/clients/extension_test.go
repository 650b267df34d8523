package clients

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/e2e/internal/browser"
	"github.com/keystile/keystile/rp"
	"github.com/keystile/keystile/sdk"
)

// extensionOrigin derives an unpacked extension's ID from its folder, as Chromium does.
func extensionOrigin(folder string) string {
	sum, id := sha256.Sum256([]byte(folder)), ""
	for _, b := range sum[:16] {
		id += string([]byte{'a' + b>>4, 'a' + b&15})
	}
	return "chrome-extension://" + id
}

func TestABrowserExtensionUsesTheSitesPasskeys(t *testing.T) {
	folder, err := filepath.EvalSymlinks(t.TempDir())
	require.NoError(t, err)
	require.NoError(t, os.CopyFS(folder, fstest.MapFS{
		"manifest.json": {Data: []byte(`{
			"manifest_version": 3, "name": "Test", "version": "1", "host_permissions": ["https://id.test/*"]
		}`)},
		"page.html": {Data: []byte(`<!doctype html><script src="sdk.js"></script>`)},
		"sdk.js":    {Data: sdk.Script()},
	}))
	s := newSite(t, browser.NewInProfile(t, folder))
	s.mux.Handle("/passkey/", s.routes("id.test", rp.Config{Origins: []string{extensionOrigin(folder)}}))
	s.Go(s.address("id.test", "id.test"))
	require.Equal(t, "registration", s.outcome(s.registration("")))

	s.Go(extensionOrigin(folder) + "/page.html")
	assert.Equal(t, "Signed in as ada", browser.Eval[string](s.Page, fmt.Sprintf(`
		Keystile.startAuthentication({ baseUrl: "%[1]s/passkey/", binding: "header" }).then(({ token, binding }) =>
			fetch("%[1]s/callback?passkey_token=" + token,
				{ method: "POST", headers: { "Keystile-Binding": binding } }),
		).then((answer) => answer.text())`, s.origin("id.test"))))
}
