package rp

import (
	"cmp"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/keystile/keystile/reject"
)

// TokenParameter is the query parameter that carries the result token to a redirect URL.
const TokenParameter = "passkey_token"

const maxRedirect = 2048

// CheckRedirect reports whether a ceremony may end at target: a path with one leading slash, or an
// http or https URL on an origin, related origin or redirect origin. Empty means nowhere.
func (p *Party) CheckRedirect(target string) error {
	if target == "" {
		return nil
	}
	if fault := p.redirectFault(target); fault != "" {
		return reject.Errorf(reject.ArgumentInvalid, "redirectUrl %s %s", reject.Quote(target), fault)
	}
	return nil
}

func (p *Party) redirectFault(target string) string {
	if len(target) > maxRedirect {
		return "is longer than 2048 bytes"
	}
	// Browsers drop tabs and line breaks, and read a backslash as a slash.
	if !utf8.ValidString(target) || strings.ContainsFunc(target, unicode.IsControl) || strings.Contains(target, `\`) {
		return "has a control character, a backslash or bytes that are not UTF-8"
	}
	if strings.HasPrefix(target, "/") && !strings.HasPrefix(target, "//") {
		return ""
	}
	u, err := url.Parse(target)
	if err != nil || u.User != nil || originOf(u) == "" {
		return "is neither a path with one leading slash nor a plain http or https URL"
	}
	if origin := originOf(u); !slices.Contains(p.origins, origin) && !slices.Contains(p.config.RedirectOrigins, origin) {
		return "is not on a configured origin: add its origin to the redirect origins"
	}
	return ""
}

// A Receipt is the answer to a finished ceremony.
type Receipt struct {
	// Token is for the client, which takes it to the application.
	Token  string
	Action Action
	// UserID is the passkey's owner. To start a session, wait for the token.
	UserID string

	redirect   string
	noRedirect bool
	details    UserDetails // For [Party.SignInSignals].
}

// RedirectURL returns where the browser goes next, with the token in the query: the ticket's redirect
// URL or else fallback, which should have passed [Party.CheckRedirect]. It is empty for nowhere.
func (r Receipt) RedirectURL(fallback string) string {
	target := cmp.Or(r.redirect, fallback)
	if target == "" || r.noRedirect {
		return ""
	}
	address, _, _ := strings.Cut(target, "#")
	path, query, _ := strings.Cut(address, "?")
	// A token that is there already would hide this one from a callback that reads the first.
	pairs := slices.DeleteFunc(strings.Split(query, "&"), func(pair string) bool {
		values, _ := url.ParseQuery(pair) // What does not parse is not a token, and stays.
		return pair == "" || values.Has(TokenParameter)
	})
	return path + "?" + strings.Join(append(pairs, TokenParameter+"="+r.Token), "&") + target[len(address):]
}
