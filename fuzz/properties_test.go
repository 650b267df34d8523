package fuzz

import (
	"bytes"
	"errors"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/internal/wire/syntax"
	"github.com/keystile/keystile/reject"
)

// What a call may allocate: so much for each byte of its input, and a fixed sum. The first is set
// by a map of two-byte entries. The sum for parsers is less than a 16-bit length can declare.
const (
	perByte      = 200
	parserSum    = 32 << 10
	verifierSum  = 512 << 10
	measurements = 3
)

// bounded runs a call that reads input, and demands that it leaves the input alone and keeps to
// its allowance. A measurement is repeated, as it also counts the process's other goroutines.
func bounded(t *testing.T, input []byte, sum int, call func()) {
	t.Helper()
	original, allowed := bytes.Clone(input), uint64(sum+perByte*len(input))
	var before, after runtime.MemStats
	for range measurements {
		runtime.ReadMemStats(&before)
		call()
		runtime.ReadMemStats(&after)
		require.True(t, bytes.Equal(original, input), "the input was changed")
		if after.TotalAlloc-before.TotalAlloc <= allowed {
			return
		}
	}
	t.Fatalf("%d bytes of input cost %d bytes, over the %d allowed", len(input), after.TotalAlloc-before.TotalAlloc, allowed)
}

// refused reports whether there is an error. It must have one of the codes, if any are given, a
// short message that is safe in a log, and no offset outside the input.
func refused(t *testing.T, err error, input []byte, codes ...reject.Code) bool {
	t.Helper()
	if err == nil {
		return false
	}
	require.NotEmpty(t, reject.CodeOf(err), "%v has no code", err)
	if codes != nil {
		require.Contains(t, codes, reject.CodeOf(err), err)
	}
	require.True(t, printable([]byte(err.Error())) && len(err.Error()) < 2000, "%q is not fit for a log", err)
	if stop, ok := errors.AsType[*syntax.Error](err); ok {
		require.True(t, 0 <= stop.At && stop.At <= len(input), "%v is outside the input", stop)
	}
	return true
}

func printable(line []byte) bool {
	return !bytes.ContainsFunc(line, func(r rune) bool { return r < ' ' || r > '~' })
}

// seed adds samples and further inputs to a target that takes one byte string.
func seed(f *testing.F, samples [][]byte, more ...string) {
	for _, data := range samples {
		f.Add(data)
	}
	for _, text := range more {
		f.Add([]byte(text))
	}
}
