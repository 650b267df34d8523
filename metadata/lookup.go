package metadata

import (
	"cmp"
	"crypto/fips140"
	"crypto/sha1"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/authdata"
)

var errNoBLOB = errors.New("metadata: no valid BLOB has been loaded")

// Lookup implements [attestation.Metadata]. It finds a model by its AAGUID or, when that is zero as
// it is for U2F, by the key of its attestation certificate. It fails once the BLOB has expired.
// A query about a past registration is still held against all that has been reported since.
func (b *BLOB) Lookup(q attestation.Query) (attestation.Model, error) {
	if b == nil || b.now == nil {
		return attestation.Model{}, errNoBLOB
	}
	if now := b.now(); now.After(q.Now) {
		q.Now = now
	}
	if err := b.checkFresh(q.Now); err != nil {
		return attestation.Model{}, fmt.Errorf("metadata: %w", err)
	}
	claimed := b.byAAGUID[q.AAGUID]
	var keyOwners []*model
	var leaks []report
	if q.Certificate != nil {
		key := keyIDOf(q.Certificate)
		keyOwners, leaks = b.byKeyID[key], b.leaked[key]
	}
	if q.AAGUID == (authdata.AAGUID{}) {
		claimed = keyOwners
	}
	found := describe(claimed, q)
	// Whoever holds a bad key can sign any AAGUID with it, so the key's own standing counts too.
	found.Revoked = refusal(leaks, q)
	for _, m := range slices.Concat(claimed, keyOwners) {
		found.Revoked = cmp.Or(found.Revoked, refusal(m.reports, q))
	}
	return found, nil
}

// Name returns the name of a model for display, or "" if it is not listed. It works on an expired
// BLOB too, and says nothing of trust.
func (b *BLOB) Name(id authdata.AAGUID) string {
	if b == nil || len(b.byAAGUID[id]) == 0 {
		return ""
	}
	return b.byAAGUID[id][0].name
}

// describe joins the entries that share an identifier, as some do in the published BLOB. The device
// may be any of them, so it has the lowest of their levels, and has to match only one.
func describe(models []*model, q attestation.Query) attestation.Model {
	if len(models) == 0 {
		return attestation.Model{}
	}
	first := models[0]
	found := attestation.Model{
		Name: first.name, Icon: first.icon.Value(), AAGUID: first.aaguid,
		Certification: attestation.L3Plus, Mismatch: first.mismatch(q),
	}
	for _, m := range models {
		found.Certification = min(found.Certification, certification(m.reports, q.Certificate, q.Now))
		if m.mismatch(q) == "" {
			found.Mismatch = ""
		}
		for _, root := range m.roots() {
			if !m.vouches(root, q.Format) {
				continue
			}
			if found.Roots == nil {
				found.Roots = x509.NewCertPool()
			}
			found.Roots.AddCert(root)
		}
	}
	return found
}

// A keyID names an attestation key by method 1 of RFC 5280 section 4.2.1.2.
type keyID [sha1.Size]byte

// keyIDOf computes the identifier. The certificate's own extension is only its maker's claim.
func keyIDOf(certificate *x509.Certificate) (id keyID) {
	var info struct {
		Algorithm pkix.AlgorithmIdentifier
		Key       asn1.BitString
	}
	_, _ = asn1.Unmarshal(certificate.RawSubjectPublicKeyInfo, &info) // It parsed with the certificate.
	// SHA-1 is an index here. Trust rests on the chain, which is verified afterwards.
	fips140.WithoutEnforcement(func() { id = sha1.Sum(info.Key.Bytes) })
	return id
}
