package datasource

import (
	"errors"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

var (
	// A scheme has two characters or more, unlike a Windows drive.
	schemePattern = regexp.MustCompile(`^\s*([A-Za-z][\w+.-]+):`)
	pathPattern   = regexp.MustCompile(`^(\.{0,2}[/\\]|[A-Za-z]:[/\\])`)
	// What does not start like a path must not become a folder if it looks like a driver's own connection
	// string, such as "host=db password=x" or "user/password@host", or like a challenge store.
	connectionPattern = regexp.MustCompile(`^[\w ]+=|[@:]|^(sql|memory)$`)
)

// splitScheme returns a URL's scheme, and the URL with it in lower case. A path has no scheme.
func splitScheme(location string) (scheme, normal string) {
	match := schemePattern.FindStringSubmatch(location)
	if match == nil {
		return "", location
	}
	scheme = strings.ToLower(match[1])
	return scheme, scheme + ":" + strings.TrimSpace(location[len(match[0]):])
}

func isRedis(scheme string) bool {
	base, topology, _ := strings.Cut(scheme, "+")
	return (base == "redis" || base == "rediss") && (topology == "" || topology == "sentinel" || topology == "cluster")
}

// Folder returns the file store's folder, if the location is a path or a file: URL.
func Folder(location string) (dir string, ok bool) {
	scheme, url := splitScheme(location)
	switch {
	case scheme == "file":
		return localPath(url), true
	case scheme != "" || strings.Contains(location, "://"):
		return "", false
	case pathPattern.MatchString(location) || !connectionPattern.MatchString(location):
		return location, true
	}
	return "", false
}

// localPath returns the path in a URL for a local file: SCHEME:relative, SCHEME://relative,
// SCHEME:/absolute or SCHEME:///absolute.
func localPath(fileURL string) string {
	_, path, _ := strings.Cut(fileURL, ":")
	if absolute, ok := strings.CutPrefix(path, "//localhost/"); ok {
		path = "/" + absolute
	}
	path = unescape(strings.TrimPrefix(path, "//"))
	if drive := strings.TrimPrefix(path, "/"); filepath.VolumeName(drive) != "" {
		path = drive
	}
	return filepath.FromSlash(path)
}

// sqliteURL gives drivers one spelling of a database file's URL: SCHEME:///ABSOLUTE/PATH, then any query.
func sqliteURL(location string, mustExist bool) (string, error) {
	location, query, hasQuery := strings.Cut(location, "?")
	scheme, _, _ := strings.Cut(location, ":")
	path := localPath(location)
	if path == "" || filepath.Base(path) == ":memory:" {
		return "", errors.New("the URL names no file; write " + scheme + ":FILE")
	}
	if _, err := os.Stat(path); mustExist && errors.Is(err, fs.ErrNotExist) { // Connecting would make the file.
		return "", ErrNoStore
	}
	path, err := filepath.Abs(path)
	path = "/" + strings.TrimPrefix(filepath.ToSlash(path), "/")
	return (&url.URL{Scheme: scheme, Path: path, RawQuery: query, ForceQuery: hasQuery}).String(), err
}

// checkURL refuses a URL in which a driver would take part of the password for the host or the
// database, and then print it or send it there.
func checkURL(location string) error {
	scheme, rest, _ := strings.Cut(location, ":")
	switch {
	case !strings.HasPrefix(rest, "//"):
		return errors.New("the URL must start with " + scheme + "://")
	case strayDelimiter(rest[2:]):
		return errors.New("the URL is ambiguous; in a name or password, write / as %2F, ? as %3F, # as %23 and @ as %40")
	}
	return nil
}

// strayDelimiter reports whether what follows "//" has a fragment, or an @ that is neither in the
// authority nor in a parameter's value.
func strayDelimiter(rest string) bool {
	rest, query, _ := strings.Cut(rest, "?")
	authority, path, _ := strings.Cut(rest, "/")
	for parameter := range strings.SplitSeq(query, "&") {
		if key, _, _ := strings.Cut(parameter, "="); strings.Contains(key, "@") {
			return true
		}
	}
	_, err := url.Parse("//" + authority)
	notHost := err != nil && !strings.Contains(authority, "@") && strings.Contains(query, "@")
	return notHost || strings.Contains(path, "@") || strings.Contains(rest+query, "#")
}
