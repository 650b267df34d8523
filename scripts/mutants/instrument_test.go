package main

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEachReasonToRefuseIsAMutant(t *testing.T) {
	source, mutants, err := rewrite("p/f.go", `package p
func f() error {
	if a || b && c { return reject.New() }
	if d { return nil }
	switch { case a: r.Fail("") ; case e: n++ }
	return cmp.Or(checkX(), y.CheckY())
}`, nil)
	require.NoError(t, err)
	require.Equal(t, `package p
func f() error {
	if mutantCondition(1, a) || mutantCondition(2, b && c) { return reject.New() }
	if d { return nil }
	switch { case mutantCondition(3, a): r.Fail("") ; case e: n++ }
	return cmp.Or(mutantCheck(4, checkX()), mutantCheck(5, y.CheckY()))
}`, source)
	require.Equal(t, mutant{"p", "p/f.go f: a (2)", 5}, mutants[2])
}

func TestOnlyASurvivorWithoutAReasonFails(t *testing.T) {
	mutants := []mutant{{name: "killed"}, {name: "listed"}}
	reasons := readReasons("# A comment\n# of two lines.\n\nlisted\n  It is equivalent.\n")
	require.Equal(t, map[string]string{"listed": "It is equivalent."}, reasons)
	require.NoError(t, report(mutants, []bool{false, true}, reasons))
	require.Error(t, report(mutants, []bool{true, true}, reasons))
}
