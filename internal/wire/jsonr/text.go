package jsonr

import (
	"encoding/binary"
	"math/bits"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// Text reads a string and returns it unescaped. The result is nil only after a fault.
func (r *Reader) Text() []byte {
	if !r.token('"') {
		r.want("a string")
		return nil
	}
	text := r.plain()
	for !r.accept('"') {
		// plain caps its result, so the first append copies and the input stays as it is.
		text = utf8.AppendRune(text, r.special())
		text = append(text, r.plain()...)
		if r.err != nil {
			return nil
		}
	}
	return text
}

// plain reads the run of ASCII characters that stand for themselves.
func (r *Reader) plain() []byte {
	rest := r.data[r.pos:]
	n := countPlain(rest)
	r.pos += n
	return rest[:n:n]
}

func countPlain(text []byte) (n int) {
	for ; len(text) >= 8; text, n = text[8:], n+8 {
		if marks := markSpecial(binary.LittleEndian.Uint64(text)); marks != 0 {
			return n + bits.TrailingZeros64(marks)/8
		}
	}
	var last [8]byte // The zeros after the text end the run.
	copy(last[:], text)
	return n + bits.TrailingZeros64(markSpecial(binary.LittleEndian.Uint64(last[:])))/8
}

// markSpecial tests eight bytes at once. Its lowest set bit is the top bit of the first byte that
// is not ASCII, is below a space, or is a quote or backslash. For an ASCII byte b, b-n has its top
// bit set just when b < n, and b^c is below 1 just when b is c. A borrow disturbs only later bytes.
func markSpecial(word uint64) uint64 {
	const each = 0x0101010101010101
	control := word - each*' '
	quote := (word ^ each*'"') - each
	backslash := (word ^ each*'\\') - each
	return (word | control | quote | backslash) & (each * 0x80)
}

// special reads the one character at which plain stopped.
func (r *Reader) special() rune {
	if r.accept('\\') {
		return r.escape()
	}
	if r.here() < ' ' {
		r.want("a character or the closing quote")
		return 0
	}
	c, size := utf8.DecodeRune(r.data[r.pos:])
	r.pos += size
	return c
}

// escape reads what follows a backslash (section 7).
func (r *Reader) escape() rune {
	if i := strings.IndexByte(`"\/bfnrt`, r.here()); i >= 0 {
		r.pos++
		return rune("\"\\/\b\f\n\r\t"[i])
	}
	c, ok := r.codeUnit()
	if !ok {
		r.want("an escape")
	}
	if !utf16.IsSurrogate(c) {
		return c
	}
	afterFirst := r.pos
	if r.accept('\\') {
		second, _ := r.codeUnit()
		if pair := utf16.DecodeRune(c, second); pair != utf8.RuneError {
			return pair
		}
	}
	r.pos = afterFirst
	return utf8.RuneError
}

// codeUnit reads "u" and four hex digits, if they are there.
func (r *Reader) codeUnit() (rune, bool) {
	rest := r.data[r.pos:]
	if len(rest) < 5 || rest[0] != 'u' {
		return 0, false
	}
	unit, err := strconv.ParseUint(string(rest[1:5]), 16, 16)
	if err != nil {
		return 0, false
	}
	r.pos += 5
	return rune(unit), true
}
