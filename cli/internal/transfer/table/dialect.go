package table

import (
	"errors"
	"regexp"
	"strings"
)

// sampleLines is how far the reader looks ahead to tell who wrote a file with tabs.
const sampleLines = 500

// A dialect is what a file with tabs has shown of its writer. COPY and mysql --batch write a
// backslash, a tab and a line break as \\, \t and \n; spreadsheets, sqlite3 and psql -A do not.
type dialect struct {
	escapes escapes
	// marksNull says that NULL is \N here, so that the word NULL is text.
	marksNull bool
}

type escapes byte

const (
	undecided escapes = iota
	escaped
	literal
)

var (
	escapePattern = regexp.MustCompile(`(?s)\\.?`)
	// escapedPattern is a NULL, a doubled backslash, or the line break of wrapped base64 or PEM.
	escapedPattern = regexp.MustCompile(`(^|\t)(\\N|NULL)(\t|\r?\n|$)|\\\\|[A-Za-z0-9+/]{64}\\n`)
	unescaper      = strings.NewReplacer(`\\`, `\`, `\t`, "\t", `\n`, "\n", `\r`, "\r", `\0`, "\x00", `\b`, "\b", `\f`,
		"\f", `\v`, "\v")
)

// learn looks at the first rows. One backslash that no database would write outweighs all else.
func (d *dialect) learn(header string, l *lines) {
	size := 0
	for i := 0; i < sampleLines && size < maxRowSize; i++ {
		line, _ := l.peek(i)
		size += len(line)
		if hasStrayBackslash(line) {
			d.escapes = literal
		}
		d.observe(line)
	}
	if strings.HasPrefix(header, `"`) || d.escapes == undecided && strings.Contains(header, "\r") {
		d.escapes = literal
	}
}

func (d *dialect) observe(line string) {
	d.marksNull = d.marksNull || strings.Contains("\t"+trimLineEnd(line)+"\t", "\t\\N\t")
	switch {
	case d.escapes != undecided || !strings.Contains(line, `\`) && !strings.Contains(line, "NULL"):
	case hasStrayBackslash(line):
		d.escapes = literal
	case escapedPattern.MatchString(line):
		d.escapes = escaped
	}
}

func hasStrayBackslash(line string) bool {
	if !strings.Contains(line, `\`) {
		return false
	}
	for cell := range strings.SplitSeq(trimLineEnd(line), "\t") {
		for _, escape := range escapePattern.FindAllString(cell, -1) {
			if cell != `\N` && cell != `\.` && unescaper.Replace(escape) == escape {
				return true
			}
		}
	}
	return false
}

func (d *dialect) unescape(c Cell) (Cell, error) {
	if d.escapes == literal || !strings.Contains(c.Text, `\`) {
		return c, nil
	}
	if hasStrayBackslash(c.Text) {
		return c, errors.New("it has a backslash that is no escape, where other lines have escapes; " +
			"dump the table again, as CSV")
	}
	if d.escapes == undecided {
		c.Literal = c.Text
	}
	c.Text = unescaper.Replace(c.Text)
	return c, nil
}
