package inspect

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"time"

	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/internal/certpath"
)

const (
	oidAltName = "2.5.29.17"
	oidAAGUID  = "1.3.6.1.4.1.45724.1.1.4"
)

// oidNames are the extensions and attributes that attestation certificates have.
var oidNames = map[string]string{
	"2.5.29.14":                "subject key identifier",
	"2.5.29.15":                "key usage",
	oidAltName:                 "subject alternative name",
	"2.5.29.19":                "basic constraints",
	"2.5.29.31":                "CRL distribution points",
	"2.5.29.32":                "policies",
	"2.5.29.35":                "authority key identifier",
	"2.5.29.37":                "extended key usage",
	"1.3.6.1.5.5.7.1.1":        "authority information",
	oidAAGUID:                  "AAGUID",
	"1.3.6.1.4.1.45724.1.1.2":  "device serial number",
	"1.3.6.1.4.1.45724.1.1.5":  "firmware version",
	"1.3.6.1.4.1.45724.2.1.1":  "transports",
	"1.3.6.1.4.1.11129.2.1.17": "Android key description",
	"1.2.840.113635.100.8.2":   "Apple nonce",
	"2.23.133.2.1":             "TPM manufacturer",
	"2.23.133.2.2":             "TPM model",
	"2.23.133.2.3":             "TPM version",
}

func oidName(id asn1.ObjectIdentifier) string {
	if name := oidNames[id.String()]; name != "" {
		return name
	}
	return id.String()
}

// startsAsCertificate knows one that is damaged too, by its two sequences, one at the start of the other.
func startsAsCertificate(data []byte) bool {
	const sequence = 0x30
	if len(data) < 2 || data[0] != sequence || data[1] <= 0x80 || data[1] > 0x84 {
		return false
	}
	inner := 2 + int(data[1]-0x80)
	return inner < len(data) && data[inner] == sequence
}

// certificates shows a DER file, which may hold several.
func (p *printer) certificates(data []byte) {
	all := certpath.SplitDER(data)
	if len(all) < 2 {
		p.certificate(data)
		return
	}
	for i, der := range all {
		p.within(fmt.Sprint("certificate ", i+1), der, (*printer).certificate)
	}
}

func (p *printer) certificate(der []byte) {
	c, err := certpath.Parse(der)
	if err != nil {
		p.fault(err, der)
		return
	}
	if strict, err := x509.ParseCertificate(der); err != nil {
		p.line("TOLERATED: it is not strict DER, and other readers may refuse it (%v)", err)
	} else if !bytes.Equal(strict.Signature, c.Signature) {
		p.line("TOLERATED: its signature declares unused bits, and other readers may refuse it")
	}
	p.line("subject: %+q", c.Subject)
	p.line("issuer: %+q", c.Issuer)
	p.line("version: %d, serial: %#x, CA: %t", c.Version, c.SerialNumber, c.IsCA)
	p.line("valid: %s to %s", c.NotBefore.Format(time.RFC3339), c.NotAfter.Format(time.RFC3339))
	p.line("key: %s", describeKey(c.PublicKey))
	p.line("signed with: %v", c.SignatureAlgorithm)
	p.line("SHA-256 fingerprint: %x", sha256.Sum256(der))
	for _, e := range c.Extensions {
		p.extension(e)
	}
}

func (p *printer) extension(e pkix.Extension) {
	label := "extension " + oidName(e.Id)
	if e.Critical {
		label += " (critical)"
	}
	var id []byte
	var names []asn1.RawValue
	switch oid := e.Id.String(); {
	case oid == oidAAGUID && unmarshal(e.Value, &id) && len(id) == len(authdata.AAGUID{}):
		p.line("%s: %v", label, authdata.AAGUID(id))
	case oid == oidAltName && unmarshal(e.Value, &names):
		p.group(label, func() {
			for _, name := range names {
				p.generalName(name)
			}
		})
	default:
		p.hex(label, e.Value)
	}
}

// generalName opens a directory name, in which a TPM describes itself. Most others are text.
func (p *printer) generalName(name asn1.RawValue) {
	const directoryName = 4
	var rdns pkix.RDNSequence
	if name.Tag != directoryName || !unmarshal(name.Bytes, &rdns) {
		p.line("name: %+q", name.Bytes)
		return
	}
	for _, rdn := range rdns {
		for _, attribute := range rdn {
			p.line("%s: %+q", oidName(attribute.Type), fmt.Sprint(attribute.Value))
		}
	}
}

func unmarshal(der []byte, into any) bool {
	rest, err := asn1.Unmarshal(certpath.Tidy(der), into)
	return err == nil && len(rest) == 0
}

func describeKey(public crypto.PublicKey) string {
	switch public := public.(type) {
	case *ecdsa.PublicKey:
		return "ECDSA " + public.Params().Name
	case *rsa.PublicKey:
		return fmt.Sprintf("RSA, %d bits", public.N.BitLen())
	case ed25519.PublicKey:
		return "Ed25519"
	}
	return "another kind"
}
