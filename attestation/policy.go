package attestation

import (
	"crypto/x509"
	"errors"
	"time"

	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/cose"
)

// A Policy says which authenticators may register. The zero value accepts every valid statement and
// builds no chain, which is right for most sites. Setting Roots or Metadata makes trusted
// attestation a requirement; the options must then ask for "direct" or "enterprise" attestation.
type Policy struct {
	// Roots are trusted for every model. Any certificate can be one, and an empty pool trusts
	// nothing. See [ParseRoots].
	Roots *x509.CertPool
	// Metadata supplies each model's own roots, its name, and whether it is revoked.
	Metadata Metadata
	// CRLs revoke certificates on the way to a root. Nothing is ever fetched.
	CRLs []*x509.RevocationList
	// AndroidStatus is Google's list of revoked attestation keys. With it, android-key chains are
	// judged by Google's rules, which the chains of many phones need. See [ParseAndroidStatus].
	AndroidStatus *AndroidStatus
	// AllowUntrusted accepts a statement that chains to no root, and leaves [Result.Trusted] false.
	AllowUntrusted bool

	// AllowedAAGUIDs, if not empty, are the only models accepted. Only trusted attestation proves
	// a model, so the list needs Roots or Metadata, and overrides AllowUntrusted.
	AllowedAAGUIDs []authdata.AAGUID
	// DeniedAAGUIDs are refused. Without trusted attestation an authenticator can evade the list.
	DeniedAAGUIDs []authdata.AAGUID
	// MinCertification is the lowest FIDO certification level accepted. It needs Metadata, and
	// overrides AllowUntrusted.
	MinCertification Certification
	// MatchModel refuses a credential that contradicts its model's entry in Metadata: one of an
	// algorithm that the model lacks, or one that can be backed up when the model's keys cannot.
	MatchModel bool
	// DeviceBound refuses keys that can be synced or backed up: those with the BE flag.
	DeviceBound bool
	// HardwareAndroidKey demands that an android-key statement is attested by secure hardware, and
	// has the key's origin and purpose in the list that the hardware enforces.
	HardwareAndroidKey bool
}

// Check finds settings that contradict each other, for use at start-up.
func (p Policy) Check() error {
	switch {
	case len(p.AllowedAAGUIDs) > 0 && !p.hasAnchors():
		return errors.New("a list of allowed AAGUIDs needs roots or metadata, because an authenticator can claim any AAGUID")
	case len(p.AllowedAAGUIDs) > 0 && p.AllowUntrusted:
		return errors.New("a list of allowed AAGUIDs needs trusted attestation: remove the list, or do not allow untrusted attestation")
	case (len(p.CRLs) > 0 || p.AndroidStatus != nil) && !p.hasAnchors():
		return errors.New("revocation lists need roots or metadata, because without them no chain is built")
	case p.MinCertification != Uncertified && p.Metadata == nil:
		return errors.New("a certification level needs metadata, which tells each model's level")
	case p.MinCertification != Uncertified && p.AllowUntrusted:
		return errors.New("a certification level needs trusted attestation: " +
			"remove the level, or do not allow untrusted attestation")
	case p.MatchModel && p.Metadata == nil:
		return errors.New("matching a credential with its model needs metadata, which describes the model")
	}
	return nil
}

func (p *Policy) hasAnchors() bool { return p.Roots != nil || p.Metadata != nil }

// Metadata knows authenticator models. The metadata package implements it for the FIDO Metadata
// Service. Lookup must be safe for concurrent use, and must not wait on a network.
type Metadata interface {
	// Lookup returns the zero Model for an unknown authenticator, and an error only when it has no
	// valid metadata to answer from.
	Lookup(q Query) (Model, error)
}

// A Query describes the authenticator behind one statement.
type Query struct {
	// AAGUID is zero in the fido-u2f format, whose models are known by Certificate's key identifier.
	AAGUID authdata.AAGUID
	// Certificate signed the statement. It is nil for none and self attestation.
	Certificate *x509.Certificate
	// Format is the statement's. If it is empty, the query is about the model as a whole.
	Format string
	// Algorithm and BackupEligible describe the credential. Both are zero if that is not known.
	Algorithm      cose.Algorithm
	BackupEligible bool
	// SignIn marks a query about a stored passkey's sign-in. Only a revocation that is known may stop
	// that, while a doubt is enough to refuse a registration.
	SignIn bool
	Now    time.Time
}

// A Model is what metadata knows of an authenticator.
type Model struct {
	Name string
	// Icon is a data: URL of an image, or empty.
	Icon string
	// AAGUID is the model's own, if it has one.
	AAGUID authdata.AAGUID
	// Roots are trusted for this model alone, in the format of the query.
	Roots *x509.CertPool
	// Revoked, if not empty, says why the model is refused, even with [Policy.AllowUntrusted].
	Revoked string
	// Certification is the level that the model holds at the time of the query.
	Certification Certification
	// Mismatch, if not empty, says how the query's credential contradicts what the model says of
	// itself. It counts under [Policy.MatchModel].
	Mismatch string
}
