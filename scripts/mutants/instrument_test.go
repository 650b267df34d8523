package main

import (
	"go/importer"
	"io"
	"testing"

	"github.com/stretchr/testify/require"
)

func rewritten(t *testing.T, source string, withOperators bool) (string, []mutant) {
	imports := importer.Default()
	files, err := check(map[string]string{"p/f.go": source}, imports)
	require.NoError(t, err)
	changed, mutants := files[0].rewrite(nil, withOperators)
	_, err = check(map[string]string{"p/f.go": changed, "p/s.go": "package p" + switches}, imports)
	require.NoError(t, err, changed)
	return changed, mutants
}

func TestEachReasonToRefuseIsAMutant(t *testing.T) {
	source, mutants := rewritten(t, `package p
import "cmp"
func f(a, b, c bool, err error, check func() error) error {
	if a || b && c { return err }
	if b { return nil }
	switch { case a: err = check() ; case c: a = b }
	return cmp.Or(check(), check())
}`, false)
	require.Contains(t, source, `
	if mutantCondition(1, a) || mutantCondition(2, b && c) { return err }
	if b { return nil }
	switch { case mutantCondition(3, a): err = check() ; case c: a = b }
	return cmp.Or(mutantCheck(4, check()), mutantCheck(5, check()))`)
	require.Equal(t, mutant{3, "p", "p/f.go f: a (2)", 6}, mutants[2])
}

func TestEachOperatorAndConstantIsAMutant(t *testing.T) {
	source, mutants := rewritten(t, `package p
import "time"
func f(a byte, b bool, d time.Duration) ([2]bool, []byte) {
	const most = 2
	if a <= most+1 { d += time.Second }
	return [2]bool{0: !b, 1: a == 0 && true}, make([]byte, 0, 8)
}`, true)
	require.Contains(t, source, `
	if mutantNegation(1, mutantAtMost(2, a , mutantSuccessor[byte](3, most+1))) `+
		`{ d += mutantTwice[time.Duration](4, time.Second) }
	return [2]bool{0: mutantNegation(5, !b), 1: mutantNegation(6, a == mutantSuccessor[byte](7, 0)) `+
		`&& mutantNegation(8, true)}, make([]byte, 0, 8)`)
	require.Equal(t, "p/f.go f: bound of a <= most + 1", mutants[1].name)
}

func TestTablesAndTheCasesOfASwitchAreMutated(t *testing.T) {
	source, mutants := rewritten(t, `package p
import "encoding/asn1"
var sizes, oid = map[int]int{1: 32}, asn1.ObjectIdentifier{2, 5, 29}
func f(a bool) { switch { case a: } }`, true)
	require.Contains(t, source, `{1: mutantSuccessor[int](1, 32)}, `+
		`asn1.ObjectIdentifier{2, 5, mutantSuccessor[int](2, 29)}
func f(a bool) { switch { case mutantNegation(3, a): } }`)
	require.Equal(t, "p/f.go sizes: one more than 32", mutants[0].name)
}

func TestOnlyASurvivorWithoutAReasonOrAStaleEntryFails(t *testing.T) {
	killed, listed := mutant{name: "p/f.go killed"}, mutant{name: "p/f.go listed"}
	reasons := readReasons("# A comment\n# of two lines.\n\np/f.go listed\n  It is equivalent.\n")
	require.Equal(t, map[string]string{listed.name: "It is equivalent."}, reasons)

	r := newReport(io.Discard, reasons)
	r.findStale([]string{"p"}, []mutant{killed, listed})
	r.findStale([]string{"another"}, nil)
	r.add(killed, false)
	r.add(listed, true)
	require.NoError(t, r.finish())
	r.findStale([]string{"p"}, []mutant{killed})
	require.ErrorContains(t, r.finish(), "match no mutant")
	r.add(killed, true)
	require.ErrorContains(t, r.finish(), "give each survivor a test")
}

func TestAMutantIsTriedOnTheTestsThatMeetIt(t *testing.T) {
	first := map[int]bool{1: true}
	tests := []test{
		{folder: "assertion", meets: first}, {folder: "cose", meets: first},
		{folder: "cose"}, {folder: "rp", meets: first},
	}
	require.Equal(t, []test{tests[1], tests[0]}, witnesses(tests, mutant{number: 1, folder: "cose"}))
	require.Equal(t, tests[3:], witnesses(tests, mutant{number: 1, folder: "rp"}))
}
