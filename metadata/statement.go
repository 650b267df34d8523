package metadata

import (
	"cmp"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unique"

	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/cose"
)

// A statement is what is used of a MetadataStatement: what a model's maker says of it.
type statement struct {
	identifiers
	Description      string   `json:"description"`
	Icon             string   `json:"icon"`
	Roots            []string `json:"attestationRootCertificates"`
	Family           string   `json:"protocolFamily"`
	AttestationTypes words    `json:"attestationTypes"`
	Algorithms       words    `json:"authenticationAlgorithms"`
	Attachment       words    `json:"attachmentHint"`
	MultiDevice      string   `json:"multiDeviceCredentialSupport"`
	Info             struct {
		Formats    words `json:"attestationFormats"`
		Algorithms []struct {
			Identifier cose.Algorithm `json:"alg"`
		} `json:"algorithms"`
	} `json:"authenticatorGetInfo"`
}

// words is a list of what a model can do. It is nil if absent or empty, which rules nothing out.
type words []string

// UnmarshalJSON makes an unreadable list an empty one, which rules everything out.
func (w *words) UnmarshalJSON(data []byte) error {
	if json.Unmarshal(data, (*[]string)(w)) != nil {
		*w = words{}
	} else if len(*w) == 0 {
		*w = nil
	}
	return nil
}

var imageStart = regexp.MustCompile(`^data:image/(png|svg\+xml|jpeg|gif|webp);base64,`)

// icon returns the icon if it is a data: URL that is safe to put in an img element, or else "".
func (s *statement) icon() string {
	const base64Alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/="
	icon := strings.Join(strings.Fields(s.Icon), "")
	if start := imageStart.FindString(icon); start == "" || strings.TrimRight(icon[len(start):], base64Alphabet) != "" {
		return ""
	}
	return icon
}

// claims are what is kept of a statement to hold an attestation against.
type claims struct {
	// formats are those in which the model attests, and algorithms those of its credentials.
	// Either is nil if the statement does not say.
	formats    []string
	algorithms []cose.Algorithm
	// isAndroid marks Android itself, whose roots are of two kinds.
	isAndroid   bool
	multiDevice bool
}

const formatSafetyNet, formatAndroidKey = "android-safetynet", "android-key"

// androidAAGUID is b93fd961-f2e6-462f-b122-82002247de78.
var androidAAGUID = authdata.AAGUID([]byte("\xb9\x3f\xd9\x61\xf2\xe6\x46\x2f\xb1\x22\x82\x00\x22\x47\xde\x78"))

func (s *statement) claims(id authdata.AAGUID) claims {
	return claims{
		formats: s.formats(), algorithms: s.algorithms(),
		isAndroid: id == androidAAGUID || strings.Contains(strings.ToLower(s.Description), "safetynet") ||
			slices.Contains(s.Info.Formats, formatSafetyNet),
		// The specification has an absent member mean "unsupported".
		multiDevice: s.MultiDevice == "explicit" || s.MultiDevice == "implicit",
	}
}

// formatsOfType has the formats that convey each attestation type (WebAuthn section 8). SafetyNet is
// left out: only Android makes it.
var formatsOfType = map[string]struct{ builtIn, external []string }{
	"basic_full": {[]string{"packed", "fido-u2f", formatAndroidKey}, []string{"packed", "fido-u2f"}},
	"attca":      {[]string{"tpm"}, []string{"packed", "fido-u2f", "tpm"}},
	"anonca":     {[]string{"apple"}, []string{"apple"}},
}

func (s *statement) formats() []string {
	switch {
	case s.Family == "u2f":
		return []string{"fido-u2f"}
	case s.Info.Formats != nil:
		// The list is of CTAP2. The same key also speaks U2F.
		return append(slices.Clone(s.Info.Formats), "fido-u2f")
	case s.AttestationTypes == nil:
		return nil
	}
	formats := []string{}
	for _, name := range s.AttestationTypes {
		if slices.Contains(s.Attachment, "external") {
			formats = append(formats, formatsOfType[name].external...)
		} else {
			formats = append(formats, formatsOfType[name].builtIn...)
		}
	}
	return formats
}

// vouches reports whether one of the model's roots counts for a statement in a format.
func (c *claims) vouches(root *x509.Certificate, format string) bool {
	switch {
	case format == "", format == formatAndroidKey && isKeyAttestationRoot(root):
		return true
	case c.isAndroid:
		// SafetyNet alone ties a certificate to a name, attest.android.com, that a CA of the web checks.
		return format == formatSafetyNet && !isKeyAttestationRoot(root)
	}
	return c.formats == nil || slices.Contains(c.formats, format)
}

// dropWebCAs takes the public CAs of the web, which certify anybody, from the other models that list
// one beside a root of their own. Android's entry is what tells which those are.
func dropWebCAs(models []*model) {
	web := map[unique.Handle[string]]bool{}
	for _, m := range models {
		if m.isAndroid {
			for _, root := range m.parseRoots() {
				web[unique.Make(string(root.Raw))] = !isKeyAttestationRoot(root)
			}
		}
	}
	for _, m := range models {
		own := slices.DeleteFunc(slices.Clone(m.rootDER), func(root unique.Handle[string]) bool { return web[root] })
		if !m.isAndroid && len(own) > 0 {
			m.rootDER = own
		}
	}
}

// isKeyAttestationRoot tells Google's roots for Android keys by their names. The BLOB's signature
// vouches for those.
func isKeyAttestationRoot(root *x509.Certificate) bool {
	name := &root.Subject
	return name.SerialNumber != "" && name.CommonName == "" || slices.Contains(name.OrganizationalUnit, "Android")
}

// algorithmNames are from the FIDO Registry of Predefined Values, without the ending _raw or _der.
var algorithmNames = map[string]cose.Algorithm{
	"secp256r1_ecdsa_sha256": cose.ES256, "secp384r1_ecdsa_sha384": cose.ES384, "secp521r1_ecdsa_sha512": cose.ES512,
	"secp256k1_ecdsa_sha256": cose.ES256K, "ed25519_eddsa_sha512": cose.EdDSA, "ed448_eddsa_sha512": cose.Ed448,
	"rsassa_pss_sha256": cose.PS256, "rsassa_pss_sha384": cose.PS384, "rsassa_pss_sha512": cose.PS512,
	"rsassa_pkcsv15_sha256": cose.RS256, "rsassa_pkcsv15_sha384": cose.RS384, "rsassa_pkcsv15_sha512": cose.RS512,
	"rsa_emsa_pkcs1_sha256": cose.RS256, "rsassa_pkcsv15_sha1": cose.RS1,
}

// olderIdentifiers has the identifier under which an algorithm was known before it got a fully specified one.
var olderIdentifiers = map[cose.Algorithm]cose.Algorithm{
	cose.ESP256: cose.ES256, cose.ESP384: cose.ES384, cose.ESP512: cose.ES512, cose.Ed25519: cose.EdDSA,
}

// algorithms joins the statement's two lists, which differ for some models in the published BLOB.
func (s *statement) algorithms() []cose.Algorithm {
	if s.Algorithms == nil && len(s.Info.Algorithms) == 0 {
		return nil
	}
	all := []cose.Algorithm{}
	for _, name := range s.Algorithms {
		if a, known := algorithmNames[strings.TrimSuffix(strings.TrimSuffix(name, "_raw"), "_der")]; known {
			all = append(all, a)
		}
	}
	for _, a := range s.Info.Algorithms {
		all = append(all, cmp.Or(olderIdentifiers[a.Identifier], a.Identifier))
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// mismatch returns how a credential contradicts the claims, or "".
func (c *claims) mismatch(q attestation.Query) string {
	algorithm := cmp.Or(olderIdentifiers[q.Algorithm], q.Algorithm)
	switch {
	case algorithm != 0 && c.algorithms != nil && !slices.Contains(c.algorithms, algorithm):
		return fmt.Sprintf("its algorithm is %v, and the model has only %v", q.Algorithm, c.algorithms)
	case q.BackupEligible && !c.multiDevice:
		return "its BE flag says that it can be backed up, and the model's keys cannot"
	}
	return ""
}
