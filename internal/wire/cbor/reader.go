// Package cbor reads the CBOR (RFC 8949) that WebAuthn uses, without copying or reflection.
//
//	r := cbor.NewReader(data)
//	for key := range r.Map {
//		if string(key.Text()) == "sig" {
//			sig = r.Bytes()
//		}
//	}
//	err := r.End()
//
// A value that the loop's body does not read is checked and skipped. After the first fault every
// call does nothing and returns a zero value, and End reports that fault.
//
// Beyond what is not well-formed, the reader refuses indefinite lengths, tags, text that is not
// UTF-8, repeated keys, keys that are floats, arrays or maps (readers disagree on when those
// repeat), and nesting past [syntax.MaxDepth]. Keys may be in any order, and numbers in any width.
package cbor

import (
	"math"
	"unicode/utf8"

	"github.com/keystile/keystile/internal/wire/syntax"
)

// A Kind is a major type (section 3.1).
type Kind byte

// The major types.
const (
	Unsigned Kind = iota
	Negative
	Bytes
	Text
	Array
	Map
	Tag
	Simple // and floats
	// None is what Peek returns at the end of the input, or after a fault.
	None
)

var kindNames = [...]string{
	"an integer", "an integer", "a byte string", "text", "an array", "a map", "a tag", "a simple value or float",
}

// A Reader reads items from a byte slice. What it returns points into that slice.
type Reader struct {
	data  []byte
	pos   int
	depth int
	err   *syntax.Error
}

// NewReader returns a reader at the start of data.
func NewReader(data []byte) Reader { return Reader{data: data} }

// NewReaderAt returns a reader at an offset within data, from whose start errors count.
func NewReaderAt(data []byte, offset int) Reader { return Reader{data: data, pos: offset} }

// End returns the first fault. Bytes that are left over are one.
func (r *Reader) End() *syntax.Error {
	if r.pos < len(r.data) {
		r.Fail("trailing bytes")
	}
	return r.err
}

// Fail records a fault at the current position, unless there is an earlier one.
func (r *Reader) Fail(problem string) { r.failAt(r.pos, problem) }

func (r *Reader) failAt(pos int, problem string) {
	if r.err == nil {
		r.err = &syntax.Error{Problem: problem, At: pos}
	}
}

// Peek returns the kind of the next item.
func (r *Reader) Peek() Kind {
	if r.err != nil || r.pos >= len(r.data) {
		return None
	}
	return Kind(r.data[r.pos] >> 5)
}

// take is the one place that moves forward, and so the one bounds check.
func (r *Reader) take(n uint64) []byte {
	if r.err != nil || n > uint64(len(r.data)-r.pos) {
		r.Fail("the data ends early")
		return nil
	}
	start := r.pos
	r.pos += int(n)
	return r.data[start:r.pos:r.pos]
}

// head reads an item's initial byte and returns its argument (section 3).
func (r *Reader) head(want Kind) (argument uint64) {
	start := r.pos
	first := r.take(1)
	if first == nil {
		return 0
	}
	switch kind, info := Kind(first[0]>>5), first[0]&0x1f; {
	case kind == Tag:
		r.failAt(start, "tags are not allowed")
	case kind != want:
		r.failAt(start, "want "+kindNames[want]+", found "+kindNames[kind])
	case info == 31:
		r.failAt(start, "indefinite lengths are not allowed")
	case info > 27:
		r.failAt(start, "reserved length code")
	case info < 24:
		argument = uint64(info)
	default:
		for _, b := range r.take(1 << (info - 24)) {
			argument = argument<<8 | uint64(b)
		}
		if kind == Simple && info == 24 && argument < 32 {
			r.failAt(start, "a simple value below 32 in two bytes")
		}
	}
	return argument
}

// Int reads an integer.
func (r *Reader) Int() int64 {
	kind := Unsigned
	if r.Peek() == Negative {
		kind = Negative
	}
	n, ok := integer(kind, r.head(kind))
	if !ok {
		r.Fail("the integer does not fit in 64 bits")
	}
	return n
}

func integer(kind Kind, argument uint64) (int64, bool) {
	switch {
	case kind > Negative || argument > math.MaxInt64:
		return 0, false
	case kind == Negative:
		return -1 - int64(argument), true
	}
	return int64(argument), true
}

// Bytes reads a byte string. The result is nil only after a fault.
func (r *Reader) Bytes() []byte { return r.take(r.head(Bytes)) }

// Text reads a text string. The result is nil only after a fault.
func (r *Reader) Text() []byte {
	start := r.pos
	text := r.take(r.head(Text))
	if !utf8.Valid(text) {
		r.failAt(start, "text is not UTF-8")
		return nil
	}
	return text
}

// Raw checks one item of any kind, and returns its encoding.
func (r *Reader) Raw() []byte {
	start := r.pos
	switch kind := r.Peek(); kind {
	case Bytes:
		r.Bytes()
	case Text:
		r.Text()
	case Array:
		r.Array(func(int) bool { return true })
	case Map:
		r.Map(func(Key) bool { return true })
	default:
		r.head(kind)
	}
	if r.err != nil {
		return nil
	}
	return r.data[start:r.pos:r.pos]
}
