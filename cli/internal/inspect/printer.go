package inspect

import (
	"bufio"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/internal/wire/syntax"
	"github.com/keystile/keystile/reject"
)

// A printer writes an indented tree.
type printer struct {
	out    *bufio.Writer
	cose   cose.Options
	depth  int
	faulty bool
}

// line is the only way out. It escapes all but printable ASCII, so that no text from outside can
// steer a terminal, forge a line or pass for other letters. Flush reports a failure to write.
func (p *printer) line(format string, args ...any) {
	line := []byte(strings.Repeat("  ", p.depth))
	for _, r := range fmt.Sprintf(format, args...) {
		if ' ' <= r && r <= '~' {
			line = append(line, byte(r))
		} else {
			line = append(line, strings.Trim(strconv.QuoteRuneToASCII(r), "'")...)
		}
	}
	_, _ = p.out.Write(append(line, '\n'))
}

func (p *printer) group(title string, content func()) {
	p.line("%s:", title)
	p.depth++
	content()
	p.depth--
}

// within shows the structure that a byte string holds.
func (p *printer) within(label string, data []byte, show func(*printer, []byte)) {
	p.group(fmt.Sprintf("%s (%d bytes)", label, len(data)), func() { show(p, data) })
}

// hex leaves out a byte string that the reader did not reach.
func (p *printer) hex(label string, data []byte) {
	if data != nil {
		p.line("%s: h'%x' (%d bytes)", label, data, len(data))
	}
}

// fault shows an error of reading data, if there is one, and the bytes at which reading stopped.
func (p *printer) fault(err error, data []byte) {
	if err == nil {
		return
	}
	p.faulty = true
	stop, located := errors.AsType[*syntax.Error](err)
	if !located {
		p.line("MALFORMED: %v", err)
		return
	}
	p.line("STOPPED at byte %d of %d: %s%s", stop.At, len(data), stop.Problem, stop.Place())
	if rest := data[stop.At:]; len(rest) > 0 {
		rest = rest[:min(16, len(rest))]
		p.line("next bytes: % x  %s", rest, reject.Quote(rest))
	}
}

// ended shows a reader's fault, and reports whether there was none.
func (p *printer) ended(err *syntax.Error, data []byte) bool {
	if err != nil {
		p.fault(err, data)
	}
	return err == nil
}
