package main

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func rewritten(t *testing.T, source string, withOperators bool) (string, []mutant) {
	files, err := check(map[string]string{"p/f.go": source}, []string{"p/f.go"})
	require.NoError(t, err)
	changed, mutants := files[0].rewrite(nil, withOperators)
	_, err = check(map[string]string{"p/f.go": changed, "p/s.go": "package p" + switches}, []string{"p/f.go", "p/s.go"})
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
	require.Equal(t, mutant{"p", "p/f.go f: a (2)", 6}, mutants[2])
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
	if mutantNegation(1, mutantAtMost(2, a , mutantSuccessor[byte](3, most+1))) { d += mutantTwice[time.Duration](4, time.Second) }
	return [2]bool{0: mutantNegation(5, !b), 1: mutantNegation(6, a == mutantSuccessor[byte](7, 0)) && mutantNegation(8, true)}, `+
		`make([]byte, 0, 8)`)
	require.Equal(t, "p/f.go f: bound of a <= most + 1", mutants[1].name)
}

func TestOnlyASurvivorWithoutAReasonFails(t *testing.T) {
	mutants := []mutant{{name: "killed"}, {name: "listed"}}
	reasons := readReasons("# A comment\n# of two lines.\n\nlisted\n  It is equivalent.\n")
	require.Equal(t, map[string]string{"listed": "It is equivalent."}, reasons)
	require.NoError(t, report(mutants, []bool{false, true}, reasons))
	require.Error(t, report(mutants, []bool{true, true}, reasons))
}
