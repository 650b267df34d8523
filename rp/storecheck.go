package rp

import (
	"context"
	"slices"

	"github.com/keystile/keystile/reject"
)

// warnOfNewStore is the only sign of a mistyped path, since an empty store works as well as any.
func (p *Party) warnOfNewStore() {
	if s, ok := p.config.Credentials.(interface{ Created() bool }); ok && s.Created() {
		p.config.Logger.Warn("the credential store was newly created: "+
			"if this site has passkeys already, they are in another folder or database", "rpId", p.config.RPID)
	}
}

// CheckStore returns a [reject.ConfigInvalid] if the credential store holds passkeys, and all of them
// for other RP IDs. That is mostly a changed origin, which hides every account and frees every name.
// It may read the whole store, so call it at start-up on a goroutine of its own, and log its error.
func (p *Party) CheckStore(ctx context.Context) error {
	const mostNamed = 5
	var others []string
	for r, err := range p.config.Credentials.All(ctx) {
		switch {
		case err != nil:
			return fault("credential", err)
		case r.RPID == p.config.RPID:
			return nil
		case len(others) < mostNamed && !slices.Contains(others, r.RPID):
			others = append(others, r.RPID)
		}
	}
	if others == nil {
		return nil
	}
	return reject.Errorf(reject.ConfigInvalid, "the store holds passkeys only for other RP IDs, %+q, and none for %q: "+
		"if the site's origin has changed, set the RP ID to the one that it had", others, p.config.RPID)
}
