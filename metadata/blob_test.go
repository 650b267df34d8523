package metadata_test

import (
	"bytes"
	"crypto/x509"
	"encoding/binary"
	"io"
	"math/big"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/internal/testkit/blobtest"
	"github.com/keystile/keystile/metadata"
)

type object = blobtest.Object

var (
	fido  = blobtest.New("mds.fidoalliance.org")
	acme  = authdata.AAGUID{0xac, 0x3e}
	today = time.Date(2030, 6, 15, 12, 0, 0, 0, time.UTC)
)

func listed(reports ...any) object { return blobtest.Entry("Acme Key", acme, reports...) }

func publish(entries ...any) []byte { return fido.Sign(blobtest.Payload(7, "2099-01-01", entries...)) }

func options() metadata.Options {
	return metadata.Options{Roots: fido.Roots(), Now: func() time.Time { return today }}
}

func load(t *testing.T, entries ...any) *metadata.BLOB {
	t.Helper()
	blob, err := metadata.Load(bytes.NewReader(publish(entries...)), options())
	require.NoError(t, err)
	return blob
}

func TestWhichBLOBsAreBelieved(t *testing.T) {
	type o = metadata.Options
	good, stranger := publish(listed()), blobtest.New("blobs.example.org")
	foreign := stranger.Sign(blobtest.Payload(7, "2099-01-01"))
	due := func(day string) []byte { return fido.Sign(blobtest.Payload(7, day)) }
	signed := func(payload string) []byte { return fido.Sign([]byte(payload)) }
	parts, others := bytes.Split(good, []byte(".")), bytes.Split(publish(), []byte("."))
	for name, row := range map[string]struct {
		blob  []byte
		edit  func(*o)
		cause string
	}{
		"a good one":                 {blob: good},
		"empty":                      {cause: "not a BLOB"},
		"an error page":              {blob: []byte("<html>Too many requests</html>"), cause: "not a BLOB"},
		"another payload":            {blob: bytes.Join([][]byte{parts[0], others[1], parts[2]}, []byte(".")), cause: "signature"},
		"no signature":               {blob: good[:len(good)-len(parts[2])], cause: "signature"},
		"no roots":                   {good, func(o *o) { o.Roots = nil }, "no root is given"},
		"an empty pool":              {good, func(o *o) { o.Roots = x509.NewCertPool() }, "signer is not trusted"},
		"another root":               {foreign, func(o *o) { o.AnySigner = true }, "signer is not trusted"},
		"another customer of the CA": {foreign, func(o *o) { o.Roots.AddCert(stranger.Root) }, `not "mds.fidoalliance.org"`},
		"a signer that is named":     {foreign, func(o *o) { o.Roots, o.Signer = stranger.Roots(), "BLOBS.example.org" }, ""},
		"not the signer named":       {good, func(o *o) { o.Signer = "blobs.example.org" }, `not "blobs.example.org"`},
		"any signer":                 {foreign, func(o *o) { o.Roots, o.AnySigner = stranger.Roots(), true }, ""},
		"an expired signer": {due("2200-01-01"),
			func(o *o) { o.Now = func() time.Time { return today.AddDate(100, 0, 0) } }, "signer is not trusted"},
		"a revoked signer":            {good, func(o *o) { o.CRLs = append(o.CRLs, fido.CRL(fido.Signer.SerialNumber)) }, "revoked"},
		"another certificate revoked": {good, func(o *o) { o.CRLs = append(o.CRLs, fido.CRL(big.NewInt(99))) }, ""},
		"the same serial":             {good, func(o *o) { o.MinSerial = 7 }, ""},
		"a serial that goes back":     {good, func(o *o) { o.MinSerial = 8 }, "no. 7 is older than no. 8"},
		"due today":                   {blob: due("2030-06-15")},
		"due with a time of day":      {blob: due("2030-06-15T00:00:00Z")},
		"due yesterday":               {blob: due("2030-06-14"), cause: "expired at 2030-06-15T00:00:00Z"},
		"within the grace":            {due("2030-06-14"), func(o *o) { o.Grace = 13 * time.Hour }, ""},
		"at the end of the grace":     {due("2030-06-14"), func(o *o) { o.Grace = 12 * time.Hour }, "expired"},
		"due on no date":              {blob: due("soon"), cause: `nextUpdate "soon"`},
		"no serial":                   {blob: signed(`{"entries":[]}`), cause: "missing"},
		"no entries":                  {blob: signed(`{"no":1}`), cause: "missing"},
		"a payload that is not JSON":  {blob: signed(`{"no":1`), cause: "payload"},
		"unknown members":             {blob: signed(`{"no":1,"entries":[],"iat":5,"new":{"a":[]}}`)},
	} {
		t.Run(name, func(t *testing.T) {
			o := options()
			if row.edit != nil {
				row.edit(&o)
			}
			blob, err := metadata.Load(bytes.NewReader(row.blob), o)
			if row.cause == "" {
				require.NoError(t, err)
				return
			}
			require.ErrorContains(t, err, row.cause)
			require.Nil(t, blob)
		})
	}
}

func TestLookupsEndWhenTheBLOBExpires(t *testing.T) {
	blob := load(t, listed())
	require.EqualValues(t, 7, blob.Serial())
	require.Equal(t, time.Date(2099, 1, 2, 0, 0, 0, 0, time.UTC), blob.Expires())

	_, err := blob.Lookup(attestation.Query{AAGUID: acme, Now: blob.Expires().Add(-time.Second)})
	require.NoError(t, err)
	_, err = blob.Lookup(attestation.Query{AAGUID: acme, Now: blob.Expires()})
	require.ErrorContains(t, err, "expired")
	_, err = blob.Lookup(attestation.Query{AAGUID: acme})
	require.NoError(t, err, "a query without a time is about now")
	_, err = new(metadata.BLOB).Lookup(attestation.Query{AAGUID: acme})
	require.ErrorContains(t, err, "no valid BLOB")
}

func TestWithoutNextUpdateABLOBLastsAsLongAsItsSigner(t *testing.T) {
	blob, err := metadata.Load(bytes.NewReader(fido.Sign([]byte(`{"no":1,"entries":[]}`))), options())
	require.NoError(t, err)
	require.Equal(t, fido.Signer.NotAfter, blob.Expires())
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestReadingStopsAtTheLimit(t *testing.T) {
	_, err := metadata.Load(io.MultiReader(bytes.NewReader(publish()), endless{}), options())
	require.ErrorContains(t, err, "limit of 32 MiB")
}

func TestFilesAsEditorsSaveThem(t *testing.T) {
	text := string(publish(listed()))
	wide, err := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+text+"\r\n")))
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "blob.jwt")
	_, err = metadata.LoadFile(path, options())
	require.ErrorIs(t, err, os.ErrNotExist)

	for _, content := range []string{text, "\n" + text + " \r\n", "\ufeff" + text, string(wide)} {
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
		blob, err := metadata.LoadFile(path, options())
		require.NoError(t, err)
		require.Equal(t, "Acme Key", blob.Name(acme))
	}

	require.NoError(t, os.WriteFile(path, []byte(text[:100]), 0o600))
	_, err = metadata.LoadFile(path, options())
	require.ErrorContains(t, err, path)
}

func TestIconsAreNotKept(t *testing.T) {
	heap := func() int {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // The second empties the pools of encoding/json.
		runtime.ReadMemStats(&stats)
		return int(stats.HeapAlloc)
	}
	entry := listed()
	entry["metadataStatement"].(object)["icon"] = strings.Repeat("A", 20_000)
	text := publish(slices.Repeat([]any{entry}, 200)...)
	before := heap()
	blob, err := metadata.Load(bytes.NewReader(text), options())
	require.NoError(t, err)
	require.Less(t, heap()-before, len(text)/10)
	runtime.KeepAlive(text)
	require.Equal(t, "Acme Key", blob.Name(acme))
}
