package metadata

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"unique"

	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/internal/certpath"
	"github.com/keystile/keystile/reject"
)

// An entry is what is used of a MetadataBLOBPayloadEntry.
type entry struct {
	identifiers
	Statement statement      `json:"metadataStatement"`
	Reports   []statusReport `json:"statusReports"`

	fault error
}

// identifiers stand in an entry, and again in its statement.
type identifiers struct {
	AAID   string   `json:"aaid"`
	AAGUID string   `json:"aaguid"`
	KeyIDs []string `json:"attestationCertificateKeyIdentifiers"`
}

// UnmarshalJSON keeps a fault from spoiling the other entries. A member of the wrong type stays at
// its zero value, which never makes a model more acceptable, and the rest is still read.
func (e *entry) UnmarshalJSON(data []byte) error {
	type plain entry
	e.fault = json.Unmarshal(data, (*plain)(e))
	return nil
}

// A model is what is kept of an entry.
type model struct {
	name   string
	aaguid authdata.AAGUID
	// icon and rootDER are shared by many models.
	icon    unique.Handle[string]
	rootDER []unique.Handle[string]
	// roots parses rootDER when it is first needed: a site sees few of the models.
	roots func() []*x509.Certificate
	claims
	reports []report
}

func index(entries []entry) *BLOB {
	b := &BLOB{byAAGUID: map[authdata.AAGUID][]*model{}, byKeyID: map[keyID][]*model{}, leaked: map[keyID][]report{}}
	var models []*model
	for i, e := range entries {
		if e.AAID != "" && e.AAGUID == "" && e.KeyIDs == nil {
			continue // A UAF authenticator cannot speak WebAuthn.
		}
		m := &model{name: e.Statement.Description, icon: unique.Make(e.Statement.icon())}
		faults := []error{e.fault, b.addIdentifiers(m, e), m.addRoots(e.Statement.Roots), b.addReports(m, e.Reports)}
		for _, fault := range faults {
			if fault != nil {
				b.warnings = append(b.warnings, fmt.Sprintf("entry %d, %s: %v", i+1, reject.Quote(m.name), fault))
			}
		}
		m.claims, m.roots = e.Statement.claims(m.aaguid), sync.OnceValue(m.parseRoots)
		models = append(models, m)
	}
	dropWebCAs(models)
	return b
}

// addIdentifiers files the model under every identifier that can be read, so that a revoked one is
// still found when one copy is misspelt.
func (b *BLOB) addIdentifiers(m *model, e entry) error {
	found := false
	for _, text := range []string{e.Statement.AAGUID, e.AAGUID} {
		var id authdata.AAGUID
		if decodeHex(id[:], text) && id != (authdata.AAGUID{}) && id != m.aaguid {
			m.aaguid, b.byAAGUID[id], found = id, append(b.byAAGUID[id], m), true
		}
	}
	for _, text := range slices.Concat(e.KeyIDs, e.Statement.KeyIDs) {
		var id keyID
		if decodeHex(id[:], text) && !slices.Contains(b.byKeyID[id], m) {
			b.byKeyID[id], found = append(b.byKeyID[id], m), true
		}
	}
	if !found {
		return errors.New("it has no readable AAGUID or key identifier")
	}
	return nil
}

var withoutSeparators = strings.NewReplacer("-", "", ":", "", " ", "")

// decodeHex reports whether text, in any grouping, fills id exactly.
func decodeHex(id []byte, text string) bool {
	raw, err := hex.DecodeString(withoutSeparators.Replace(text))
	return err == nil && len(raw) == len(id) && copy(id, raw) > 0
}

func (m *model) addRoots(texts []string) (fault error) {
	for i, text := range texts {
		roots, err := parseCertificates(text)
		if err != nil {
			fault = fmt.Errorf("root %d is left out: %w", i+1, err)
		}
		for _, root := range roots {
			m.rootDER = append(m.rootDER, unique.Make(string(root.Raw)))
		}
	}
	return fault
}

func (m *model) parseRoots() (roots []*x509.Certificate) {
	for _, der := range m.rootDER {
		if root, err := certpath.Parse([]byte(der.Value())); err == nil {
			roots = append(roots, root)
		}
	}
	return roots
}

// parseCertificates reads base64 DER. It should be one certificate, but the published BLOB has two
// in one string, and white space in another.
func parseCertificates(text string) (certificates []*x509.Certificate, err error) {
	der, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.Join(strings.Fields(text), ""), "="))
	if err != nil {
		return nil, err
	}
	elements := certpath.SplitDER(der)
	if elements == nil && len(der) > 0 {
		return nil, errors.New("it is not DER")
	}
	for _, element := range elements {
		certificate, err := certpath.Parse(element)
		if err != nil {
			return nil, err
		}
		certificates = append(certificates, certificate)
	}
	return certificates, nil
}
