package metadata_test

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/metadata"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/testvectors"
)

// published is a day on which the FIDO Alliance's BLOB no. 112 was current.
var published = time.Date(2024, 11, 15, 0, 0, 0, 0, time.UTC)

func readVector(t *testing.T, name string) []byte {
	t.Helper()
	dir := os.Getenv("KEYSTILE_VECTORS")
	if dir == "" {
		t.Skip("KEYSTILE_VECTORS is not set")
	}
	data, err := os.ReadFile(filepath.Join(dir, name))
	require.NoError(t, err)
	return data
}

func loadPublished(t *testing.T) *metadata.BLOB {
	t.Helper()
	roots, err := attestation.ParseRoots(readVector(t, "metadata/root.pem"))
	require.NoError(t, err)
	blob, err := metadata.Load(bytes.NewReader(readVector(t, "metadata/blob.jwt")),
		metadata.Options{Roots: roots, Now: func() time.Time { return published }})
	require.NoError(t, err)
	return blob
}

func TestThePublishedBLOBIsReadInFull(t *testing.T) {
	blob := loadPublished(t)
	require.EqualValues(t, 112, blob.Serial())
	require.Empty(t, blob.Warnings())
	id, err := authdata.ParseAAGUID("ba86dc56-635f-4141-aef6-00227b1b9af6")
	require.NoError(t, err)
	model, err := blob.Lookup(attestation.Query{AAGUID: id, Now: published})
	require.NoError(t, err)
	require.Equal(t, "its status is REVOKED since 2023-12-20", model.Revoked)
	require.True(t, strings.HasPrefix(model.Icon, "data:image/png;base64,"))

	android, err := authdata.ParseAAGUID("b93fd961-f2e6-462f-b122-82002247de78")
	require.NoError(t, err)
	for _, format := range []string{"android-safetynet", "android-key", "packed", "fido-u2f", "tpm", "apple"} {
		model, err := blob.Lookup(attestation.Query{AAGUID: android, Format: format, Now: published})
		require.NoError(t, err)
		require.Equal(t, format == "android-safetynet", model.Roots != nil, "the web's CAs and %s", format)
	}
}

// These two list GlobalSign's root, which is also the BLOB's, beside their own.
func TestNoSecurityKeyLendsItsNameToAWebCA(t *testing.T) {
	blob := loadPublished(t)
	block, _ := pem.Decode(readVector(t, "metadata/root.pem"))
	globalSign, err := x509.ParseCertificate(block.Bytes)
	require.NoError(t, err)
	for _, text := range []string{"ca87cb70-4c1b-4579-a8e8-4efdd7c007e0", "b267239b-954f-4041-a01b-ee4f33c145b6"} {
		id, err := authdata.ParseAAGUID(text)
		require.NoError(t, err)
		model, err := blob.Lookup(attestation.Query{AAGUID: id, Format: "packed", Now: published})
		require.NoError(t, err)
		require.NotNil(t, model.Roots)
		_, err = globalSign.Verify(x509.VerifyOptions{Roots: model.Roots, CurrentTime: published})
		require.ErrorAs(t, err, new(x509.UnknownAuthorityError), model.Name)
	}
}

func TestRealDevicesAreNamedAndTrustedThroughThePublishedBLOB(t *testing.T) {
	policy := attestation.Policy{Metadata: loadPublished(t), MinCertification: attestation.L1}
	// The start of a case's name, and what the model's name must hold.
	vendors := map[string]string{"yubico": "by Yubico", "yubikey": "YubiKey 5 Series", "windows": "Windows Hello",
		"safetynet": "Android"}
	formats := map[string]int{}
	for line := range bytes.Lines(readVector(t, "devices.jsonl")) {
		c, err := testvectors.ParseCase(line)
		require.NoError(t, err)
		policy.MatchModel = !strings.Contains(c.Name, "-ecc/") // Windows Hello's entry lacks the ES256 that it uses.
		if c.Now.After(published) {
			c.Now = published
		}
		got, err := attestation.Verify(c.Response, attestation.Expect{
			RPID: c.RPID, Origins: c.Origins, Challenge: c.Challenge, Policy: policy, Now: c.Now,
		})
		switch vendor, _, _ := strings.Cut(c.Name, "-"); {
		case strings.HasSuffix(c.Name, "borrowed-aaguid/registration"):
			require.ErrorIs(t, err, reject.AttestationUntrusted, c.Name)
			formats["impostor"]++
		case strings.HasSuffix(c.Name, "/trusted") && vendors[vendor] != "":
			require.NoError(t, err, c.Name)
			require.True(t, got.Trusted, c.Name)
			require.Contains(t, got.Model, vendors[vendor], c.Name)
			formats[got.Format]++
		}
	}
	require.Equal(t, map[string]int{"packed": 6, "fido-u2f": 6, "tpm": 6, "android-safetynet": 3, "impostor": 1},
		formats)
}
