package clients

import (
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/e2e/internal/browser"
	"github.com/keystile/keystile/e2e/internal/proc"
	"github.com/keystile/keystile/internal/testkit/testenv"
)

// certificateFlags writes out the test server's certificate and key.
func (s *site) certificateFlags() []string {
	pair := s.server.TLS.Certificates[0]
	key, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	require.NoError(s.t, err)
	both := append(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: pair.Certificate[0]}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	file := filepath.Join(s.t.TempDir(), "pair.pem")
	require.NoError(s.t, os.WriteFile(file, both, 0o600))
	return []string{"-cert", file, "-key", file}
}

func TestTheSinglePageAppWorksAcrossSitesWithThirdPartyCookiesBlocked(t *testing.T) {
	s := newSite(t, browser.New(t))
	s.blockThirdPartyCookies()
	pageAddress, apiAddress := testenv.FreeAddr(t), testenv.FreeAddr(t)
	page := strings.Replace(pageAddress, "127.0.0.1", "https://shop.test", 1)
	api := strings.Replace(apiAddress, "127.0.0.1", "https://api.test", 1)
	program := proc.Build(t, "github.com/keystile/keystile/examples/spa")
	app := proc.Start(t, nil, program,
		append(s.certificateFlags(), "-page", page, "-api", api, "-data", t.TempDir())...)
	for _, address := range []string{pageAddress, apiAddress} {
		app.Wait("an answer from "+address, func() bool {
			response, err := s.server.Client().Get("https://" + address)
			return err == nil && response.Body.Close() == nil
		})
	}

	s.Go(page)
	s.Fill("Name", "ada")
	s.Click("Sign up")
	s.WaitText("Signed in as ada.")

	s.replaceKey(browser.Platform())
	s.Click("Add a passkey") // Its ticket works only with the bearer token.
	s.WaitText("Passkey added.")

	s.Click("Sign out")
	s.WaitText("Signed out.")
	s.Click("Sign up")
	s.WaitText("already exists")
	s.Click("Sign in")
	s.WaitText("Signed in as ada.")
}
