package attestation

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/internal/certpath"
	"github.com/keystile/keystile/reject"
)

// maxStatementAge is how far from now a statement's own timestamp may lie, either way.
const maxStatementAge = time.Minute

// assess is steps 23 and 24, for a credential with the AAGUID that it claims. It returns whether
// every part is trusted, and the model's name.
func (p *Policy) assess(parts []verified, credential Query) (trusted bool, name string, err error) {
	trusted = true
	for i := range parts {
		partTrusted, partName, err := p.assessPart(&parts[i], credential)
		if err != nil {
			return false, "", err
		}
		trusted, name = trusted && partTrusted, cmp.Or(name, partName)
	}
	return trusted, name, nil
}

func (p *Policy) assessPart(v *verified, credential Query) (trusted bool, name string, err error) {
	query := v.query(credential)
	model, distrust := p.lookUp(query)
	if err := p.checkNotRevoked(v, &model); err != nil {
		return false, "", err
	}
	if distrust == nil {
		distrust = p.checkChain(v, model.Roots, query.Now)
	}
	claimed, proven := credential.AAGUID, cmp.Or(query.AAGUID, model.AAGUID)

	switch {
	case slices.Contains(p.DeniedAAGUIDs, claimed), slices.Contains(p.DeniedAAGUIDs, proven):
		err = untrusted("the model %v is denied by policy", cmp.Or(proven, claimed))
	case distrust != nil && p.requiresTrust():
		err = untrusted("the %s attestation is not trusted: %w", v.Format, distrust)
	case len(p.AllowedAAGUIDs) > 0 && !slices.Contains(p.AllowedAAGUIDs, proven):
		err = untrusted("the model %v is not among those that policy allows", proven)
	case model.Certification < p.MinCertification:
		err = untrusted("the model %v has the certification level %v, and policy demands %v",
			proven, model.Certification, p.MinCertification)
	case p.MatchModel && model.Mismatch != "":
		err = untrusted("the credential does not match its model %s: %s", reject.Quote(model.Name), model.Mismatch)
	}
	return distrust == nil, model.Name, err
}

// query adds to the description of a credential what this statement tells of its authenticator.
func (v *verified) query(credential Query) Query {
	credential.Format, credential.Certificate = v.Format, v.leaf
	if v.Format == formatU2F { // It does not sign the AAGUID, so anybody can write one into it.
		credential.AAGUID = authdata.AAGUID{}
	}
	return credential
}

// checkNotRevoked refuses what is known to be bad, even where untrusted attestation is allowed.
func (p *Policy) checkNotRevoked(v *verified, model *Model) error {
	if model.Revoked != "" {
		return untrusted("the model %s is refused by metadata: %s", reject.Quote(model.Name), model.Revoked)
	}
	if p.AndroidStatus == nil || !p.hasAnchors() {
		return nil
	}
	if chain := v.readableChain(); p.underAndroidStatus(v, chain) {
		if err := p.AndroidStatus.check(chain); err != nil {
			return untrusted("the %s attestation is not trusted: %w", v.Format, err)
		}
	}
	return nil
}

// underAndroidStatus reports whether the status list applies to a statement's chain. Whoever has a
// leaked Android key can sign a statement of any format with it.
func (p *Policy) underAndroidStatus(v *verified, chain []*x509.Certificate) bool {
	return p.AndroidStatus != nil && (v.Format == formatAndroidKey || certpath.IsAndroid(chain))
}

// readableChain returns those of the statement's certificates that parse.
func (v *verified) readableChain() []*x509.Certificate {
	if v.leaf == nil {
		return nil
	}
	chain := []*x509.Certificate{v.leaf}
	for _, der := range v.TrustPath[1:] {
		if cert, err := certpath.Parse(der); err == nil {
			chain = append(chain, cert)
		}
	}
	return chain
}

func (p *Policy) requiresTrust() bool {
	return p.hasAnchors() && !p.AllowUntrusted || len(p.AllowedAAGUIDs) > 0 || p.MinCertification != Uncertified
}

// lookUp fails when metadata is configured and none is valid. Even a root of the Policy's own does
// not make up for that, because the model may have been revoked meanwhile.
func (p *Policy) lookUp(q Query) (Model, error) {
	if p.Metadata == nil {
		return Model{}, nil
	}
	model, err := p.Metadata.Lookup(q)
	if err != nil {
		return Model{}, fmt.Errorf("there is no valid metadata: %w", err)
	}
	return model, nil
}

var (
	errNoCertificate = errors.New(`it has no certificate; ask for "direct" attestation, from an authenticator that gives it`)
	errNoRoots       = errors.New("no root is known for this model in this format")
)

// checkChain returns why the statement is not vouched for by a root of the policy or of its model.
func (p *Policy) checkChain(v *verified, modelRoots *x509.CertPool, now time.Time) error {
	if v.leaf == nil {
		return errNoCertificate
	}
	err := errNoRoots
	for _, roots := range []*x509.CertPool{p.Roots, modelRoots} {
		if roots == nil || err == nil {
			continue
		}
		// Of two failures, a revocation says more.
		if next := p.checkPath(v, roots, now); next == nil || !errors.Is(err, certpath.ErrRevoked) {
			err = next
		}
	}
	if err == nil && !v.madeAt.IsZero() && now.Sub(v.madeAt).Abs() > maxStatementAge {
		return fmt.Errorf("it was made at %v, more than %v from now, %v", v.madeAt.UTC(), maxStatementAge, now.UTC())
	}
	return err
}

func (p *Policy) checkPath(v *verified, roots *x509.CertPool, now time.Time) error {
	findPath := certpath.Path
	if v.Format == formatAndroidKey && p.AndroidStatus != nil {
		findPath = certpath.VerifyAndroid
	}
	path, err := findPath(v.leaf, v.TrustPath[1:], certpath.Options{Roots: roots, CRLs: p.CRLs, Now: now})
	switch {
	case err != nil || !p.underAndroidStatus(v, path):
		return err
	case p.AndroidStatus.entries.Load() == nil:
		return errors.New("no Android status list has been loaded")
	}
	return p.AndroidStatus.check(path) // The root need not be among the certificates that were sent.
}

func untrusted(format string, args ...any) error {
	return reject.Errorf(reject.AttestationUntrusted, format, args...)
}
