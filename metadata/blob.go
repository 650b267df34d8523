// Package metadata reads the FIDO Metadata Service's BLOB (MDS3), which lists authenticator
// models with their names, attestation roots and security status.
//
// Load a BLOB with [LoadFile], and give it to the trust policy:
//
//	roots, err := attestation.ParseRoots(rootPEM)
//	blob, err := metadata.LoadFile("blob.jwt", metadata.Options{Roots: roots})
//	policy := attestation.Policy{Metadata: blob}
//
// A BLOB expires within weeks, so a server that runs for longer uses a [Refresher] in its place.
// No root and no URL is built in.
package metadata

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/internal/certpath"
	"github.com/keystile/keystile/internal/textfile"
	"github.com/keystile/keystile/internal/wire/jws"
	"github.com/keystile/keystile/reject"
)

const (
	maxSize    = 32 << 20
	fidoSigner = "mds.fidoalliance.org"
)

var errNoRoots = errors.New("no root is given for the BLOB's signer, and none is built in")

// Options say which BLOBs to believe.
type Options struct {
	// Roots are the certificates that the BLOB's signer must chain to. They are required.
	Roots *x509.CertPool
	// CRLs are held against the signer's chain. None is ever fetched.
	CRLs []*x509.RevocationList
	// Signer is a DNS name that the signing certificate must bear. Empty means the FIDO Alliance's,
	// mds.fidoalliance.org. Its root is a public one, under which anybody can buy a certificate.
	Signer string
	// AnySigner drops the check of Signer, for a private root that certifies nobody else.
	AnySigner bool
	// MinSerial refuses a BLOB with a lower serial number. Set it to the last one seen.
	MinSerial int64
	// Grace keeps a BLOB in use for this long after its nextUpdate day has ended.
	Grace time.Duration
	// Now is the clock. Nil means [time.Now].
	Now func() time.Time
}

func (o Options) now() time.Time {
	if o.Now == nil {
		return time.Now()
	}
	return o.Now()
}

// A BLOB is a verified list of models. It keeps only what [attestation.Model] needs, never
// changes, and is safe for concurrent use.
type BLOB struct {
	serial   int64
	expires  time.Time
	now      func() time.Time
	byAAGUID map[authdata.AAGUID][]*model
	byKeyID  map[keyID][]*model
	// leaked holds the reports about single attestation keys. They hold whatever model is claimed.
	leaked   map[keyID][]report
	warnings []string
}

// LoadFile is [Load] on a file.
func LoadFile(path string, o Options) (*BLOB, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("metadata: %w", err)
	}
	defer file.Close() //nolint:errcheck // It is only read.
	blob, _, err := load(file, o)
	if err != nil {
		return nil, fmt.Errorf("metadata: %s: %w", path, err)
	}
	return blob, nil
}

// Load reads a BLOB of at most 32 MiB, and checks its signature, its signer, its serial number and
// that it has not expired. An odd entry does not fail it: see [BLOB.Warnings].
func Load(r io.Reader, o Options) (*BLOB, error) {
	blob, _, err := load(r, o)
	if err != nil {
		return nil, fmt.Errorf("metadata: %w", err)
	}
	return blob, nil
}

// Serial returns the BLOB's serial number, which rises with each one published.
func (b *BLOB) Serial() int64 { return b.serial }

// Expires returns the time from which [BLOB.Lookup] fails.
func (b *BLOB) Expires() time.Time { return b.expires }

// Warnings describes the parts of entries that could not be read.
func (b *BLOB) Warnings() []string { return slices.Clone(b.warnings) }

func (b *BLOB) checkFresh(now time.Time) error {
	if !now.Before(b.expires) {
		return fmt.Errorf("BLOB no. %d expired at %s: a newer one is needed", b.serial, b.expires.Format(time.RFC3339))
	}
	return nil
}

// load returns a BLOB that is fit for use, and its text.
func load(r io.Reader, o Options) (*BLOB, []byte, error) {
	text, err := readText(r)
	if err != nil {
		return nil, nil, err
	}
	blob, err := verify(text, o)
	if err != nil {
		return nil, nil, err
	}
	return blob, text, blob.checkFresh(o.now())
}

// readText returns the token without the encoding and white space that an editor may have added.
func readText(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxSize+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxSize {
		return nil, fmt.Errorf("the BLOB is over the limit of %d MiB", maxSize>>20)
	}
	text, err := textfile.Decode(data)
	return bytes.TrimSpace(text), err
}

// verify follows the processing rules of the Metadata Service specification, section 3.2.
func verify(text []byte, o Options) (*BLOB, error) {
	if o.Roots == nil {
		return nil, errNoRoots
	}
	token, signer, err := parseToken(text)
	if err != nil {
		return nil, fmt.Errorf("not a BLOB: %w", err)
	}
	signerKey := func(a int64) (jws.Key, error) {
		return cose.NewKey(cose.Algorithm(a), signer.PublicKey, cose.Options{})
	}
	if err := token.Verify(signerKey); err != nil {
		return nil, fmt.Errorf("the BLOB's signature: %w", err)
	}
	if err := checkSigner(signer, token.Chain[1:], o); err != nil {
		return nil, fmt.Errorf("the BLOB's signer is not trusted: %w", err)
	}
	blob, err := parsePayload(token.Payload, signer.NotAfter)
	if err != nil {
		return nil, fmt.Errorf("the BLOB's payload: %w", err)
	}
	if blob.serial < o.MinSerial {
		return nil, fmt.Errorf("BLOB no. %d is older than no. %d, which was seen before", blob.serial, o.MinSerial)
	}
	blob.expires, blob.now = blob.expires.Add(o.Grace), o.now
	return blob, nil
}

func parseToken(text []byte) (jws.Token, *x509.Certificate, error) {
	token, err := jws.Parse(text)
	if err != nil {
		return jws.Token{}, nil, err
	}
	signer, err := certpath.Parse(token.Chain[0])
	return token, signer, err
}

func checkSigner(signer *x509.Certificate, issuers [][]byte, o Options) error {
	if err := certpath.Verify(signer, issuers, certpath.Options{Roots: o.Roots, CRLs: o.CRLs, Now: o.now()}); err != nil {
		return err
	}
	want := cmp.Or(o.Signer, fidoSigner)
	if o.AnySigner || slices.ContainsFunc(signer.DNSNames, func(name string) bool { return strings.EqualFold(name, want) }) {
		return nil
	}
	return fmt.Errorf("its DNS names are %s, not %q; for a BLOB of your own, set the option Signer to its name",
		reject.Quote(strings.Join(signer.DNSNames, " ")), want)
}

// parsePayload reads the signed JSON. Version 3.1 of the specification deprecates nextUpdate, so a
// BLOB without one lasts as long as its signer's certificate.
func parsePayload(data []byte, signerExpires time.Time) (*BLOB, error) {
	var payload struct {
		No         *int64  `json:"no"`
		NextUpdate *string `json:"nextUpdate"`
		Entries    []entry `json:"entries"`
	}
	if err := json.Unmarshal(data, &payload); err != nil {
		return nil, err
	}
	if payload.No == nil || payload.Entries == nil {
		return nil, errors.New(`"no" or "entries" is missing`)
	}
	blob := index(payload.Entries)
	blob.serial, blob.expires = *payload.No, signerExpires
	if payload.NextUpdate != nil {
		day, ok := parseDay(*payload.NextUpdate)
		if !ok {
			return nil, fmt.Errorf("nextUpdate %s is not a date", reject.Quote(*payload.NextUpdate))
		}
		blob.expires = day.AddDate(0, 0, 1)
	}
	return blob, nil
}

// parseDay returns the start, in UTC, of an ISO 8601 date. A time of day after it is ignored.
func parseDay(text string) (time.Time, bool) {
	date, _, _ := strings.Cut(text, "T")
	day, err := time.Parse(time.DateOnly, date)
	return day, err == nil
}
