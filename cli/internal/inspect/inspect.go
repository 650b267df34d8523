// Package inspect shows a person what is in a piece of WebAuthn data, as far as the verifier's own
// readers get. It checks no signature.
package inspect

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/internal/certpath"
	"github.com/keystile/keystile/internal/wire/cbor"
	"github.com/keystile/keystile/reject"
)

const maxInput = 16 << 20

// ErrMalformed says that the report is written, and shows a place where parsing stopped.
var ErrMalformed = errors.New("the input is malformed")

// Options steer [Write].
type Options struct {
	// As is one of [Kinds]. Empty means that the input's first bytes decide.
	As   string
	COSE cose.Options
}

// A kind is a structure that can stand alone. The JSON ones find their own titles.
type kind struct {
	title string
	show  func(*printer, []byte)
}

var kinds = map[string]kind{
	"json":        {"", (*printer).documents},
	"attestation": {"attestation object", (*printer).attestationObject},
	"authdata":    {"authenticator data", (*printer).authData},
	"key":         {"COSE key", (*printer).key},
	"certificate": {"certificate", (*printer).certificates},
}

// Kinds returns the values of [Options.As].
func Kinds() []string { return slices.Sorted(maps.Keys(kinds)) }

// Write decodes the input, which is JSON, PEM, base64, hex or raw bytes, and writes what is in it as
// lines of printable ASCII.
func Write(w io.Writer, input io.Reader, o Options) error {
	if _, known := kinds[o.As]; o.As != "" && !known {
		return fmt.Errorf("%s is not one of %s", reject.Quote(o.As), strings.Join(Kinds(), ", "))
	}
	data, err := io.ReadAll(io.LimitReader(input, maxInput+1))
	if err != nil {
		return err
	}
	if len(data) > maxInput {
		return fmt.Errorf("the input is over the limit of %d MiB", maxInput>>20)
	}
	p := printer{out: bufio.NewWriter(w), cose: o.COSE}
	if isPEM(data) && (o.As == "" || o.As == "certificate") {
		p.pemFile(certpath.PEMText(data))
	} else if err := p.encoded(data, o.As); err != nil {
		return err
	}
	if err := p.out.Flush(); err != nil || !p.faulty {
		return err
	}
	return ErrMalformed
}

// encoded shows one piece of data as the named kind or, with no name, as the kind that it looks like.
func (p *printer) encoded(input []byte, as string) error {
	data, encoding, err := unwrap(input)
	if err != nil {
		return err
	}
	if as == "" {
		as = recognize(data)
	}
	if k := kinds[as]; k.title == "" {
		k.show(p, data)
	} else {
		p.group(fmt.Sprintf("%s (%d bytes, given as %s)", k.title, len(data), encoding), func() { k.show(p, data) })
	}
	return nil
}

var jsonStart = regexp.MustCompile(`^\x{feff}?\s*(\[\s*)?\{\s*"`)

// recognize names the kind of data, which may be damaged. Authenticator data starts with a hash,
// so it is what remains when nothing else fits.
func recognize(data []byte) string {
	if _, err := authdata.Parse(data); err == nil && !jsonStart.Match(data) {
		return "authdata"
	}
	if startsAsCertificate(data) {
		return "certificate"
	}
	if jsonStart.Match(data) {
		return "json"
	}
	r := cbor.NewReader(data)
	for key := range r.Map {
		if slices.Contains([]string{"fmt", "attStmt", "authData"}, string(key.Text())) {
			return "attestation"
		}
		if label, _ := key.Int(); label != 0 && -3 <= label && label <= 3 {
			return "key"
		}
	}
	return "authdata"
}
