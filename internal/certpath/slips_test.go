package certpath_test

import (
	"cmp"
	"crypto/x509"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/keystile/keystile/internal/certpath"
)

const visibleString asn1.Tag = 26

// handmade is a certificate that no key has signed. Each field that is empty is sound.
type handmade struct {
	version1                                          bool
	serial, issuer, expiry, key, extension, signature string
}

func (h handmade) parse() (*x509.Certificate, error) {
	sequence := func(parts ...string) string { return wrap(asn1.SEQUENCE, parts...) }
	name := func(value string) string { return sequence(wrap(asn1.SET, sequence("\x06\x03\x55\x04\x03", value))) }
	ed25519, day, text := sequence("\x06\x03\x2b\x65\x70"), wrap(asn1.UTCTime, "300101000000Z"), "\x0c\x01a"
	var version, extensions string
	if !h.version1 {
		version, extensions = "\xa0\x03\x02\x01\x02", wrap(0xa3, sequence(h.extension))
	}
	key := cmp.Or(h.key, sequence(ed25519, wrap(asn1.BIT_STRING, "\x00", strings.Repeat("k", 32))))
	signed := sequence(version, cmp.Or(h.serial, "\x02\x01\x01"), ed25519,
		name(cmp.Or(h.issuer, text)), sequence(day, cmp.Or(h.expiry, day)), name(text), key, extensions)
	return certpath.Parse([]byte(sequence(signed, ed25519, cmp.Or(h.signature, "\x03\x02\x00s"))))
}

func TestASlipIsReadAsItWasMeant(t *testing.T) {
	const infoAccess, ocsp = "\x06\x08\x2b\x06\x01\x05\x05\x07\x01\x01", "\x06\x08\x2b\x06\x01\x05\x05\x07\x30\x01"
	const negative, longLength = "\x02\x01\xfe", "\x86\x81\x03url"
	extension := func(id, value string) string { return wrap(asn1.SEQUENCE, id, wrap(asn1.OCTET_STRING, value)) }
	for rule, row := range map[string]struct {
		sent handmade
		read func(*x509.Certificate) any
		want any
	}{
		"a negative serial number in version 1": {handmade{version1: true, serial: negative},
			func(c *x509.Certificate) any { return c.SerialNumber.String() }, "-2"},
		"an issuer of another string type": {handmade{issuer: wrap(visibleString, "a ~")},
			func(c *x509.Certificate) any { return c.Issuer.CommonName }, "a ~"},
		"unused bits in the shortest signature": {handmade{signature: "\x03\x02\x01\xff"},
			func(c *x509.Certificate) any { return c.Signature }, []byte{0xff}},
		"a long length in the authority's address": {
			handmade{extension: extension(infoAccess, wrap(asn1.SEQUENCE, wrap(asn1.SEQUENCE, ocsp, longLength)))},
			func(c *x509.Certificate) any { return c.OCSPServer }, []string{"url"}},
		"but an unknown extension is not touched": {
			handmade{serial: negative, extension: extension("\x06\x01\x2a", longLength)},
			func(c *x509.Certificate) any { return string(c.Extensions[0].Value) }, longLength},
	} {
		cert, err := row.sent.parse()
		require.NoError(t, err, rule)
		require.Equal(t, row.want, row.read(cert), rule)
	}
}

func TestADateInUTCMayBeSpelledInAnyWay(t *testing.T) {
	for _, expiry := range []string{
		wrap(asn1.UTCTime, "300102030400+0000"), wrap(asn1.UTCTime, "3001020304-0000"),
		wrap(asn1.GeneralizedTime, "203001020304Z"), wrap(asn1.GeneralizedTime, "20300102030400.0Z"),
		wrap(asn1.GeneralizedTime, "20300102030400.000+0000"),
	} {
		cert, err := handmade{expiry: expiry}.parse()
		require.NoError(t, err, expiry)
		require.Equal(t, time.Date(2030, 1, 2, 3, 4, 0, 0, time.UTC), cert.NotAfter, expiry)
	}
}

func TestWhatHasNoOneMeaningIsNotMended(t *testing.T) {
	const rsa = "\x30\x0d\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x01\x01\x05\x00"
	_, err := handmade{}.parse()
	require.NoError(t, err)
	for rule, sent := range map[string]handmade{
		"a control character in a name": {issuer: wrap(asn1.PrintableString, "_\x1f")},
		"or a delete":                   {issuer: wrap(asn1.PrintableString, "_\x7f")},
		"a date without a zone":         {expiry: wrap(asn1.GeneralizedTime, "20300102030400")},
		"half a minute":                 {expiry: wrap(asn1.GeneralizedTime, "203001020304.5Z")},
		"half a second":                 {expiry: wrap(asn1.GeneralizedTime, "20300102030400.50Z")},
		"an RSA key of no bits":         {key: wrap(asn1.SEQUENCE, rsa, "\x03\x00")},
	} {
		_, err := sent.parse()
		require.Error(t, err, rule)
	}
}

func TestASoundCertificateIsParsedOnlyOnce(t *testing.T) {
	der := party{}.issue(t, "root", 1, newKey(t)).cert.Raw
	allocations := func(parse func([]byte) (*x509.Certificate, error)) float64 {
		return testing.AllocsPerRun(10, func() { _, _ = parse(der) })
	}
	require.Less(t, allocations(certpath.Parse), 2*allocations(x509.ParseCertificate))
}
