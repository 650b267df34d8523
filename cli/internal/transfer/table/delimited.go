package table

import (
	"errors"
	"fmt"
	"strings"
)

// A cursor moves through the lines of one row.
type cursor struct {
	rest       string // of the current line
	used, size int
}

// following returns the cursor at the start of the next line, if the row may go on that far.
func (t *Table) following(c cursor) (cursor, bool) {
	if c.used >= maxRowLines || c.size > maxRowSize {
		return c, false
	}
	line, ok := t.lines.claim(c.used)
	return cursor{rest: line, used: c.used + 1, size: c.size + len(line)}, ok
}

// splitDelimited stops at the first cell too many.
func (t *Table) splitDelimited(line string) (cells []Cell, used int, err error) {
	if t.separator == "\t" {
		t.dialect.observe(line)
	}
	c := cursor{rest: line, used: 1}
	cells = make([]Cell, 0, len(t.Columns))
	for more := true; more && len(cells) <= len(t.Columns); {
		cell, err := t.cell(&c, len(cells))
		if err != nil {
			return nil, 0, fmt.Errorf("column %+.40q: %w", t.Columns[min(len(cells), len(t.Columns)-1)], err)
		}
		cells = append(cells, cell)
		c.rest, more = strings.CutPrefix(c.rest, t.separator)
	}
	return cells, c.used, nil
}

// cell leaves the cursor at the separator after the cell, or at the end of the row.
func (t *Table) cell(c *cursor, index int) (Cell, error) {
	if strings.HasPrefix(strings.TrimLeft(c.rest, " "), t.quote) && t.dialect.escapes != escaped {
		text, after, closed := t.quoted(*c)
		isCSV := t.separator == "," || t.separator == ";"
		switch {
		case closed && (isCSV || t.isQuoted(text)):
			*c = after
			return Cell{Text: text, Quoted: true}, nil
		case isCSV:
			return Cell{}, errors.New("its quotes do not close before a separator, " +
				"so the line is cut short or damaged; dump it again")
		}
	}
	cell := t.bare(t.unquoted(c, index))
	if t.separator != "\t" || cell.Null {
		return cell, nil
	}
	return t.dialect.unescape(cell)
}

func (t *Table) quoted(c cursor) (text string, after cursor, closed bool) {
	var out strings.Builder
	_, c.rest, _ = strings.Cut(c.rest, t.quote)
	for {
		piece, rest, found := strings.Cut(c.rest, t.quote)
		out.WriteString(piece)
		switch {
		case !found:
			var more bool
			if c, more = t.following(c); !more {
				return "", c, false
			}
		case strings.HasPrefix(rest, t.quote):
			out.WriteString(t.quote)
			c.rest = rest[1:]
		default:
			c.rest = strings.TrimLeft(rest, " ")
			return out.String(), c, trimLineEnd(c.rest) == "" || strings.HasPrefix(c.rest, t.separator)
		}
	}
}

// isQuoted reports whether a spreadsheet would have put the text in quotes. Between tabs or bars,
// databases write none, so otherwise they are a user's own, and must not swallow the rows between two.
func (t *Table) isQuoted(text string) bool {
	if strings.Contains(text, "\n") && strings.Count(text, t.separator) >= len(t.Columns)-1 {
		return false
	}
	return t.quotesAll || strings.ContainsAny(text, t.separator+"\",;\r\n")
}

// unquoted reads on over the line breaks that psql -A and sqlite3 leave in a value.
func (t *Table) unquoted(c *cursor, index int) string {
	var before strings.Builder
	for inPEM := false; ; {
		end := strings.Index(c.rest, t.separator)
		if end >= 0 {
			text := c.rest[:end]
			c.rest = c.rest[end:]
			return before.String() + text
		}
		piece := trimLineEnd(c.rest)
		inPEM = strings.HasPrefix(piece, "-----BEGIN ") || inPEM && !strings.HasPrefix(piece, "-----END ")
		next, ok := t.following(*c)
		missing := len(t.Columns) - 1 - index
		// After the first column, the rest of a short row cannot be a whole row.
		isShort := index > 0 && missing > 0 && (t.separator == "|" || t.separator == "\t")
		goesOn := isShort || inPEM || isWrapped(piece) && startsAsBase64(next.rest, t.separator)
		if !ok || !goesOn || t.dialect.escapes == escaped || strings.Count(next.rest, t.separator) > missing {
			c.rest = ""
			return before.String() + piece
		}
		before.WriteString(piece + "\n")
		*c = next
	}
}

// wrapWidth is where PostgreSQL and MySQL break base64.
const wrapWidth = 76

func isWrapped(piece string) bool { return len(piece) == wrapWidth && isBase64(piece) }

func startsAsBase64(line, separator string) bool {
	first, _, _ := strings.Cut(trimLineEnd(line), separator)
	return len(first) <= wrapWidth && isBase64(first)
}

func isBase64(text string) bool {
	return strings.Trim(text, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/=") == ""
}
