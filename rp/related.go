package rp

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
)

// RelatedOrigins returns what /.well-known/webauthn must list (section 5.11): the origins outside the
// RP ID. The others need no entry, and would use up one of the few labels that a browser reads.
func (p *Party) RelatedOrigins() []string {
	own := func(origin string) bool { return within(hostOf(origin), p.config.RPID) }
	return slices.DeleteFunc(append([]string{}, p.config.RelatedOrigins...), own)
}

// guaranteedLabels is how many labels, such as "example" in example.co.uk, every browser must read.
const guaranteedLabels = 5

// underCountrySuffix is a good guess, which will do for a warning but not for isPublicSuffix's refusals.
var underCountrySuffix = regexp.MustCompile(`[^.]+\.(ac|co|com|edu|gov|ne|net|or|org)\.[a-z]{2}$`)

func labelOf(host string) string {
	label, _, _ := strings.Cut(cmp.Or(underCountrySuffix.FindString(host), registrableDomain(host)), ".")
	return label
}

func (p *Party) warnOfIgnoredOrigins() {
	var labels, ignored []string
	for _, origin := range p.RelatedOrigins() {
		label := labelOf(hostOf(origin))
		switch {
		case slices.Contains(labels, label):
		case len(labels) < guaranteedLabels:
			labels = append(labels, label)
		default:
			ignored = append(ignored, origin)
		}
	}
	if ignored != nil {
		p.config.Logger.Warn("the related origins have more than five labels, and browsers may refuse those past the fifth",
			"rpId", p.config.RPID, "labels", labels, "origins", ignored)
	}
}
