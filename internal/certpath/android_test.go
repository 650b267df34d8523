package certpath_test

import (
	"crypto/x509"
	"encoding/asn1"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/internal/certpath"
)

func TestGooglesRulesLetOnlyTheKeyDescriptionBeCritical(t *testing.T) {
	root := party{}.issue(t, "root", 1, newKey(t))
	issuer, sent := root, [][]byte{}
	for _, name := range []string{"Droid CA2", "Droid CA3", "phone"} {
		issuer = issuer.issue(t, name, 2, newKey(t))
		sent = slices.Insert(sent, 0, issuer.cert.Raw)
	}
	leaf := issuer.issue(t, "key", 1, newKey(t)).cert
	leaf.UnhandledCriticalExtensions = []asn1.ObjectIdentifier{certpath.OIDKeyDescription}
	_, err := certpath.VerifyAndroid(leaf, sent, root.trusted())
	require.NoError(t, err)

	leaf.UnhandledCriticalExtensions = append(leaf.UnhandledCriticalExtensions, asn1.ObjectIdentifier{2, 999})
	_, err = certpath.VerifyAndroid(leaf, sent, root.trusted())
	require.ErrorContains(t, err, "unhandled critical extension")
}

// The generated suite has a case for each of Google's rules. These are chains from real phones.
func TestRealAndroidChains(t *testing.T) {
	folder := os.Getenv("KEYSTILE_FIELD")
	if folder == "" {
		t.Skip("KEYSTILE_FIELD is not set")
	}
	read := func(name string) ([][]byte, []*x509.Certificate) {
		file, err := os.ReadFile(filepath.Join(folder, "android", name+".pem"))
		require.NoError(t, err)
		chain, err := certpath.Split(file)
		require.NoError(t, err)
		parsed, err := certpath.ParseIssuers(chain)
		require.NoError(t, err)
		return chain, parsed
	}
	roots := x509.NewCertPool()
	_, google := read("roots")
	for _, root := range google {
		roots.AddCert(root)
	}
	for _, row := range []struct {
		file, day, refusal string
		byRFC5280          bool
	}{
		{"factory", "2026-06-01", "", true},
		{"factory", "2029-01-01", "", false},
		{"factory", "2050-01-01", "", false},
		{"factory", "2018-01-01", "is not valid before", false},
		{"factory-expired-not-a-ca", "2025-01-01", "", false},
		{"factory-expired-not-a-ca", "2026-06-01", "", false},
		{"remote", "2025-09-26", "", true},
		{"remote", "2025-10-04", "expired at 2025-10-03", false},
		{"remote-2026-root", "2026-02-23", "", true},
		{"remote-2026-root", "2026-03-09", "expired at 2026-03-08", false},
		{"software", "2025-01-01", "unknown authority", false},
	} {
		t.Run(row.file+" on "+row.day, func(t *testing.T) {
			day, err := time.Parse(time.DateOnly, row.day)
			require.NoError(t, err)
			options := certpath.Options{Roots: roots, Now: day}
			chain, parsed := read(row.file)
			require.Equal(t, row.byRFC5280, certpath.Verify(parsed[0], chain[1:], options) == nil)
			for _, sent := range [][][]byte{chain[1:], chain[1 : len(chain)-1]} { // With the root, and without.
				path, err := certpath.VerifyAndroid(parsed[0], sent, options)
				if row.refusal != "" {
					require.ErrorContains(t, err, row.refusal)
					continue
				}
				require.NoError(t, err)
				require.Len(t, path, len(chain))
			}
		})
	}
}
