// Package blobtest publishes metadata BLOBs for tests, under a root that anybody can compute.
package blobtest

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"encoding/json"
	"math/big"
	"time"

	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/testvectors"
)

// An Object is a JSON object.
type Object = map[string]any

// A Publisher is a root and a signer under it, both valid from 2000 to 2100.
type Publisher struct {
	Root, Signer       *x509.Certificate
	rootKey, signerKey ed25519.PrivateKey
}

// New returns the publisher whose signer has the given DNS name.
func New(name string) *Publisher {
	p := &Publisher{rootKey: keyOf("root of " + name), signerKey: keyOf(name)}
	template := x509.Certificate{
		SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: "root of " + name},
		NotBefore: time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC), NotAfter: time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC),
		BasicConstraintsValid: true, IsCA: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
	}
	p.Root = must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, &template, &template, p.rootKey.Public(), p.rootKey))))
	template.SerialNumber, template.Subject.CommonName, template.DNSNames = big.NewInt(2), name, []string{name}
	template.IsCA, template.KeyUsage = false, x509.KeyUsageDigitalSignature
	p.Signer = must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, &template, p.Root, p.signerKey.Public(), p.rootKey))))
	return p
}

// Until returns the same publisher with a signer's certificate that expires at the given time.
func (p Publisher) Until(expiry time.Time) *Publisher {
	template := *p.Signer
	template.NotAfter = expiry
	p.Signer = must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, &template, p.Root, p.signerKey.Public(), p.rootKey))))
	return &p
}

func keyOf(name string) ed25519.PrivateKey {
	seed := sha256.Sum256([]byte(name))
	return ed25519.NewKeyFromSeed(seed[:])
}

// Roots returns a pool that holds the root.
func (p *Publisher) Roots() *x509.CertPool {
	pool := x509.NewCertPool()
	pool.AddCert(p.Root)
	return pool
}

// CRL returns the root's list that revokes a serial number.
func (p *Publisher) CRL(serial *big.Int) *x509.RevocationList {
	list := &x509.RevocationList{
		Number: big.NewInt(1), ThisUpdate: p.Root.NotBefore, NextUpdate: p.Root.NotAfter,
		RevokedCertificateEntries: []x509.RevocationListEntry{{SerialNumber: serial, RevocationTime: p.Root.NotBefore}},
	}
	return must(x509.ParseRevocationList(must(x509.CreateRevocationList(rand.Reader, list, p.Root, p.rootKey))))
}

// Sign returns the BLOB with the given payload.
func (p *Publisher) Sign(payload []byte) []byte {
	encode := base64.RawURLEncoding.EncodeToString
	signed := encode(must(json.Marshal(Object{"alg": "EdDSA", "x5c": [][]byte{p.Signer.Raw}}))) + "." + encode(payload)
	return []byte(signed + "." + encode(ed25519.Sign(p.signerKey, []byte(signed))))
}

// Payload returns the JSON of a BLOB.
func Payload(serial int, nextUpdate string, entries ...any) []byte {
	return must(json.Marshal(Object{"no": serial, "nextUpdate": nextUpdate, "entries": append([]any{}, entries...)}))
}

// Entry lists a model whose root is that of the software authenticator.
func Entry(name string, id authdata.AAGUID, reports ...any) Object {
	return Object{
		"aaguid":            id,
		"metadataStatement": Object{"description": name, "attestationRootCertificates": [][]byte{testvectors.Root()}},
		"statusReports":     append([]any{}, reports...),
	}
}

// must panics on what can only be a mistake in a test.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
