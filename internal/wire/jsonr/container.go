package jsonr

import (
	"github.com/keystile/keystile/internal/wire/syntax"
	"github.com/keystile/keystile/reject"
)

// Object reads an object. It yields each name, unescaped, with the reader at that member's value.
func (r *Reader) Object(yield func(name []byte) bool) {
	var seen syntax.KeySet
	for more := r.enter('{', '}', "an object"); more; more = r.another('}') {
		name := r.Text()
		if !seen.Add(0, uint64(len(name)), name) {
			r.Fail("duplicate member " + reject.Quote(name))
		}
		if !r.token(':') {
			r.want(`":"`)
		}
		r.next()
		value := r.pos
		if r.err != nil || !yield(name) {
			break
		}
		if r.pos == value {
			r.Raw()
		}
	}
	r.depth--
}

// Array reads an array. It yields each index, with the reader at that element.
func (r *Reader) Array(yield func(int) bool) {
	for i, more := 0, r.enter('[', ']', "an array"); more; i, more = i+1, r.another(']') {
		r.next()
		element := r.pos
		if !yield(i) {
			break
		}
		if r.pos == element {
			r.Raw()
		}
	}
	r.depth--
}

// enter opens a container and reports whether there is anything in it.
func (r *Reader) enter(opening, closing byte, what string) bool {
	if r.depth++; r.depth > syntax.MaxDepth {
		r.Fail(syntax.TooDeep)
	}
	if !r.token(opening) {
		r.want(what)
		return false
	}
	return !r.token(closing)
}

// another reads what follows an element, and reports whether that is a comma.
func (r *Reader) another(closing byte) bool {
	if r.token(',') {
		return true
	}
	if !r.accept(closing) {
		r.want(`"," or "` + string(rune(closing)) + `"`)
	}
	return false
}
