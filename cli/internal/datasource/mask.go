package datasource

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// Masked stands in for a password.
const Masked = "xxxxx"

var (
	parameterPattern = regexp.MustCompile(`[\w%.+-]+\s*=`)
	secretPattern    = regexp.MustCompile(`(?i)pass|pwd|secret|token`)
)

// Mask replaces each password in a location with xxxxx: after the user's name and in parameters.
// Where a malformed URL leaves doubt, it hides more.
func Mask(location string) string {
	var b strings.Builder
	shown := 0
	for _, s := range secrets(location) {
		if s.start >= shown {
			b.WriteString(location[shown:s.start] + Masked)
		}
		shown = max(shown, s.end)
	}
	return b.String() + location[shown:]
}

type span struct{ start, end int }

// secrets returns where a location has passwords, in order. It does without url.Parse, which
// refuses the very URLs that end up in errors.
func secrets(location string) []span {
	if _, isFolder := Folder(location); isFolder {
		return nil
	}
	spans := []span{userPassword(location)}
	for _, at := range parameterPattern.FindAllStringIndex(location, -1) {
		if secretPattern.MatchString(unescape(location[at[0]:at[1]])) {
			spans = append(spans, span{at[1], at[1] + valueLength(location[at[1]:])})
		}
	}
	spans = slices.DeleteFunc(spans, func(s span) bool { return s.start >= s.end })
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.start, b.start) })
	return spans
}

// valueLength ends a value at the next "&NAME=": any other ampersand may be the password's own.
func valueLength(rest string) int {
	for _, at := range parameterPattern.FindAllStringIndex(rest, -1) {
		if at[0] > 0 && rest[at[0]-1] == '&' {
			return at[0] - 1
		}
	}
	return len(rest)
}

func userPassword(location string) span {
	start, rest := 0, location
	if before, after, ok := strings.Cut(location, "://"); ok {
		start, rest = len(before)+len("://"), after
		if end := strings.IndexAny(rest, "/?"); end >= 0 && !strayDelimiter(rest) {
			rest = rest[:end]
		}
	}
	at, colon := strings.LastIndexByte(rest, '@'), strings.IndexByte(rest, ':')
	switch scheme, _ := splitScheme(location); {
	case colon >= 0 && colon < at:
		return span{start + colon + 1, start + at}
	case isRedis(scheme) || scheme == "": // Many write redis://PASSWORD@HOST, and Oracle takes USER/PASSWORD@HOST.
		return span{start, start + at}
	}
	return span{}
}

func unescape(text string) string {
	if decoded, err := url.PathUnescape(text); err == nil {
		return decoded
	}
	return text
}

// describe says which store failed, with the passwords taken out of the driver's words too.
func describe(role, location string, err error) error {
	if err == nil {
		return nil
	}
	if malformed, ok := errors.AsType[*url.Error](err); ok && malformed.Op == "parse" {
		err = errors.New("the URL is malformed; check its port, and percent-encode what is not a letter or digit in a name or password")
	}
	text := err.Error()
	for _, s := range secrets(location) {
		secret := location[s.start:s.end]
		text = strings.NewReplacer(secret, Masked, unescape(secret), Masked).Replace(text)
	}
	if text != err.Error() && !errors.Is(err, ErrNoStore) { // Its words are fixed, whatever the password is.
		err = errors.New(text)
	}
	return fmt.Errorf("%s %q: %w", role, Mask(location), err)
}
