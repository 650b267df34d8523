package rp

import (
	"context"
	"fmt"
	"slices"
)

// warnOfNewStore is the only sign of a mistyped path, since an empty store works as well as any.
func (p *Party) warnOfNewStore() {
	if s, ok := p.config.Credentials.(interface{ Created() bool }); ok && s.Created() {
		p.config.Logger.Warn("the credential store was newly created: "+
			"if this site has passkeys already, they are in another folder or database", "rpId", p.config.RPID)
	}
}

// CheckStore logs a warning if the credential store holds passkeys, and all of them for other RP IDs.
// That is mostly a changed origin, which hides every account and frees every name. It may read the
// whole store, so call it at start-up on a goroutine of its own:
//
//	go party.CheckStore(context.Background())
//
// It also warns if the store cannot be read. It returns the warning, or "" if there is none or ctx has ended.
func (p *Party) CheckStore(ctx context.Context) (warning string) {
	others, err := p.otherOwners(ctx)
	switch {
	case ctx.Err() != nil, err == nil && others == nil:
		return ""
	case err != nil:
		warning = "the credential store could not be checked: " + err.Error()
	default:
		warning = fmt.Sprintf("the store holds passkeys only for other RP IDs, %+q, and none for %q: "+
			"if the site's origin has changed, set the RP ID to the one that it had", others, p.config.RPID)
	}
	p.config.Logger.WarnContext(ctx, warning, "rpId", p.config.RPID)
	return warning
}

// otherOwners returns the first few RP IDs that have passkeys in the store, or nil if this party has one.
func (p *Party) otherOwners(ctx context.Context) (others []string, err error) {
	const mostNamed = 5
	for r, err := range p.config.Credentials.All(ctx) {
		if err != nil || r.RPID == p.config.RPID {
			return nil, err
		}
		if len(others) < mostNamed && !slices.Contains(others, r.RPID) {
			others = append(others, r.RPID)
		}
	}
	return others, nil
}
