package syntax

import "bytes"

// A KeySet holds the keys of one map or object. The first few cost no allocation, and any number
// costs linear time. The zero value is empty.
type KeySet struct {
	count int
	few   [8]smallKey
	many  map[largeKey]struct{}
}

type smallKey struct {
	kind   byte
	number uint64
	text   []byte
}

type largeKey struct {
	kind   byte
	number uint64
	text   string
}

// Add adds a key, and reports whether it is new. Two keys are the same when all three parts are.
func (s *KeySet) Add(kind byte, number uint64, text []byte) bool {
	for i := range s.count {
		if k := &s.few[i]; k.number == number && k.kind == kind && bytes.Equal(k.text, text) {
			return false
		}
	}
	if s.count < len(s.few) {
		k := &s.few[s.count]
		k.kind, k.number, k.text = kind, number, text
		s.count++
		return true
	}
	if s.many == nil {
		s.many = map[largeKey]struct{}{}
	}
	before := len(s.many)
	s.many[largeKey{kind, number, string(text)}] = struct{}{}
	return len(s.many) > before
}
