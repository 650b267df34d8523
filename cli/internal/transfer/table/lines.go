package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
)

const byteOrderMark = "\uFEFF"

var errLongLine = fmt.Errorf("the line is longer than %d MiB", maxRowSize>>20)

// lines is a queue of the lines that come next, each with its line end.
type lines struct {
	in     *bufio.Reader
	queue  []queued
	number int // of the first in the queue
	err    error
	// keepCR makes a CR without LF part of a value, as mysql writes it.
	keepCR bool
}

type queued struct {
	text string
	// claims is how often a row that starts above the line has asked for it.
	claims int
}

func newLines(r io.Reader) *lines { return &lines{in: bufio.NewReaderSize(r, 64<<10), number: 1} }

// peek returns the line that is i lines ahead, if there is one.
func (l *lines) peek(i int) (string, bool) {
	for len(l.queue) <= i && l.err == nil {
		var line []byte
		// What came before a fault may be half a row.
		if line, l.err = l.read(); len(line) > 0 && l.failure() == nil {
			l.queue = append(l.queue, queued{text: string(line)})
		}
	}
	if i >= len(l.queue) {
		return "", false
	}
	return l.queue[i].text, true
}

// claim is peek for a row that may go on in that line. A bad row gives its lines back, and so does
// the next, so a line that many have claimed is left to stand alone.
func (l *lines) claim(i int) (string, bool) {
	line, ok := l.peek(i)
	if !ok || l.queue[i].claims == maxClaims {
		return "", false
	}
	l.queue[i].claims++
	return line, true
}

func (l *lines) drop(n int) {
	clear(l.queue[:n])
	l.queue, l.number = l.queue[n:], l.number+n
}

func (l *lines) read() (line []byte, err error) {
	for len(line) <= maxRowSize {
		if _, err := l.in.Peek(1); err != nil {
			return line, err
		}
		chunk, _ := l.in.Peek(l.in.Buffered())
		end := bytes.IndexByte(chunk, '\n')
		if !l.keepCR {
			end = bytes.IndexAny(chunk, "\r\n")
		}
		if end >= 0 {
			chunk = chunk[:end+1]
		}
		line = append(line, chunk...)
		_, _ = l.in.Discard(len(chunk)) // It is buffered.
		if end >= 0 {
			if line[len(line)-1] == '\r' && l.skip("\n") {
				line = append(line, '\n')
			}
			return line, nil
		}
	}
	return nil, errLongLine
}

func (l *lines) skip(prefix string) bool {
	for i := range len(prefix) { // Asking for more than is needed would wait on a pipe.
		head, err := l.in.Peek(i + 1)
		if err != nil {
			l.err = err
		}
		if err != nil || head[i] != prefix[i] {
			return false
		}
	}
	_, _ = l.in.Discard(len(prefix)) // It is buffered.
	return true
}

// skipBlank passes over empty lines and the space that starts a line, but not a tab before a name:
// that is a column without one. The queue must be empty.
func (l *lines) skipBlank() {
	for l.err == nil {
		switch {
		case l.skip("\r"):
			l.skip("\n")
			l.number++
		case l.skip("\n"):
			l.number++
		case !l.skip(" ") && !l.skip(byteOrderMark):
			return
		}
	}
}

// startsJSON looks no further than the line's first bytes, because all of a file may be on one line.
func (l *lines) startsJSON() bool {
	for n := 1; l.err == nil && n < l.in.Size(); n++ {
		var head []byte
		if head, l.err = l.in.Peek(n); l.err == nil && head[n-1] != '\t' && head[n-1] != ' ' {
			return head[n-1] == '{' || head[n-1] == '['
		}
	}
	return false
}

// failure returns what ended the file, unless that was its end.
func (l *lines) failure() error {
	if l.err == nil || errors.Is(l.err, io.EOF) {
		return nil
	}
	return fmt.Errorf("line %d: %w", l.number+len(l.queue), l.err)
}

func trimLineEnd(line string) string { return strings.TrimRight(line, "\r\n") }
