package metadata_test

import (
	"bytes"
	"io"
	"log/slog"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/metadata"
)

func TestABLOBThatIsReadOnlyInPartIsRefused(t *testing.T) {
	broken := io.MultiReader(bytes.NewReader(publish(listed())), iotest.ErrReader(io.ErrUnexpectedEOF))
	_, err := metadata.Load(broken, options())
	require.ErrorIs(t, err, io.ErrUnexpectedEOF)

	_, err = metadata.Load(bytes.NewReader(fido.Sign([]byte(`{"no":"7","entries":[]}`))), options())
	require.ErrorContains(t, err, "cannot unmarshal")
}

func TestAWarningSaysWhyARootIsLeftOut(t *testing.T) {
	for root, cause := range map[string]string{"!!!!": "illegal base64", "AAAA": "it is not DER", "MAA": "x509: "} {
		entry := with(listed(), "metadataStatement", object{"attestationRootCertificates": []string{root}})
		require.Contains(t, strings.Join(load(t, entry).Warnings(), "\n"), "root 1 is left out: "+cause)
	}
}

func TestAURLNeedsAHostAndTheSchemeOfTheWeb(t *testing.T) {
	for _, url := range []string{"ftp://localhost/blob", "https:///blob", "https://localhost:port/blob"} {
		_, err := metadata.NewRefresher(metadata.Config{Options: options(), URL: url})
		require.ErrorContains(t, err, "https://host/path", url)
	}
}

func TestAFileThatIsYetToBeWrittenIsWorthNoWarning(t *testing.T) {
	var log bytes.Buffer
	_, config := serve(t)
	config.Logger = slog.New(slog.NewTextHandler(&log, nil))
	start(t, config)
	require.Empty(t, log.String())
}
