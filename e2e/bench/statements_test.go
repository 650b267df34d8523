package bench

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/e2e/internal/proc"
)

func TestStatementsOfASignIn(t *testing.T) {
	t.Parallel()
	db, key := databaseWith(t, 1), newKey(t)
	stored, sealed := onPostgres(t, db), onPostgres(t, db, "--sealed-challenges")
	visit := func(v *visitor) error { return v.begin() }
	signIn := func(v *visitor) error { return inOrder(v.begin, v.sign, v.finish, v.claim) }
	signInByName := func(v *visitor) error { return inOrder(v.beginByName, v.sign, v.finish, v.claim) }
	var signCount uint32
	for _, row := range []struct {
		name   string
		server server
		work   func(*visitor) error
		want   float64
	}{
		{"a visit", stored, visit, 1},
		{"a sealed visit", sealed, visit, 0},
		{"a sign-in", stored, signIn, 8},
		{"a sealed sign-in", sealed, signIn, 7},
		{"a sign-in by name", stored, signInByName, 9},
		{"a sealed sign-in by name", sealed, signInByName, 9},
	} {
		// Now and then a request also opens a connection, or sweeps out what has expired.
		least, total := math.Inf(1), db.statements()
		for range 4 {
			require.NoError(t, row.work(newVisitor(row.server, key, 0, signCount)), row.name)
			before := total
			total = db.statements()
			least, signCount = min(least, total-before), signCount+1
		}
		assert.Equal(t, row.want, least, row.name)
	}
}

func TestAnImportSharesItsStatements(t *testing.T) {
	t.Parallel()
	cost := importIntoEmpty(t, "postgres", proc.Extras(t), exportFile(t, 2000))
	assert.Positive(t, cost.statementsEach)
	assert.LessOrEqual(t, cost.statementsEach, 0.2)
}
