package drivers

import (
	"errors"
	"iter"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/store"
	"github.com/keystile/keystile/store/sqlstore"
)

// verdicts returns the kind of each finding, all of which must match words.
func verdicts(t *testing.T, findings iter.Seq2[store.Finding, error], words string) (kinds []string) {
	t.Helper()
	for finding, err := range findings {
		require.NoError(t, err)
		require.Regexp(t, words, finding.Problem)
		switch {
		case finding.Harmless:
			kinds = append(kinds, "harmless")
		case finding.Repairable:
			kinds = append(kinds, "repairable")
		default:
			kinds = append(kinds, "lasting")
		}
	}
	return kinds
}

func (d database) checkRepair(t *testing.T) {
	s := d.open(t).Credentials()
	checker := s.(store.Checker)
	var batch []store.Insertion
	for i := range 150 { // more than a page
		batch = append(batch, passkey(strconv.Itoa(i), strconv.Itoa(i%120), strconv.Itoa(i%120)))
	}
	require.NoError(t, errors.Join(s.(store.Batches).InsertBatch(t.Context(), batch)...))
	hashes := func(column string) (first, last string) {
		query := "SELECT MIN(" + column + "), MAX(" + column + ") FROM passkey_accounts"
		require.NoError(t, d.db.QueryRowContext(t.Context(), query).Scan(&first, &last))
		return first, last
	}
	a, z := hashes("name_hash")
	rename := func(from, to string) string {
		return "UPDATE passkey_accounts SET name_hash = '" + to + "' WHERE name_hash = '" + from + "'"
	}
	for _, c := range []struct {
		damage []string
		words  string
		faults int
	}{
		{nil, "", 0},
		{[]string{"DELETE FROM passkey_accounts WHERE name_hash = '" + z + "'"}, "passkey_accounts is missing", 1},
		{[]string{"DELETE FROM passkey_accounts"}, "row of passkey_accounts is missing", 120},
		{[]string{rename(a, "other")}, "has another name_hash", 1},
		{[]string{rename(a, "other"), rename(z, a), rename("other", z)}, "has another name_hash", 2},
		{[]string{"INSERT INTO passkey_accounts VALUES ('z', 'z', 0)"}, "has no passkeys", 1},
	} {
		d.exec(t, c.damage...)
		want := slices.Repeat([]string{"repairable"}, c.faults)
		require.ElementsMatch(t, want, verdicts(t, checker.Check(t.Context()), c.words), c.damage)
		require.ElementsMatch(t, want, verdicts(t, checker.Repair(t.Context()), c.words), c.damage)
		require.Empty(t, verdicts(t, checker.Check(t.Context()), ""), c.damage)
	}
	d.exec(t, "DROP TABLE passkey_accounts")
	_, err := d.tryOpen(t, sqlstore.Config{})
	require.ErrorContains(t, err, "keystile check --repair", "an empty table would free every name")
	require.Equal(t, []string{"repairable"}, verdicts(t, checker.Check(t.Context()), "table passkey_accounts"))
	require.Len(t, verdicts(t, checker.Repair(t.Context()), "passkey_accounts"), 121)
	byName, err := s.List(t.Context(), store.Query{RPID: rpID, NameKey: "7"})
	require.NoError(t, err)
	require.Len(t, byName, 2)
	require.Equal(t, len(batch), d.count(t, "passkey_credentials"))
}

func (d database) checkRepairDecidesNothing(t *testing.T) {
	s := d.open(t).Credentials()
	checker := s.(store.Checker)
	insert(t, s, "ada", "a")
	d.exec(t, "DELETE FROM passkey_accounts")
	require.ErrorContains(t, s.DeleteAccount(t.Context(), rpID, "ada"), "keystile check --repair")
	require.NoError(t, s.Insert(t.Context(), passkey("e", "eve", "ada")))
	for range 2 { // First one of the two has its row, then neither.
		require.Equal(t, []string{"lasting"},
			verdicts(t, checker.Repair(t.Context()), `name "ada" .* decide which keeps it`))
		d.exec(t, "DELETE FROM passkey_accounts")
	}
	d.exec(t, "UPDATE passkey_credentials SET backed_up = 7")
	require.Equal(t, []string{"lasting", "lasting"}, verdicts(t, checker.Repair(t.Context()), "cannot read the row"))
	require.Equal(t, 2, d.count(t, "passkey_credentials"))
}

// checkBatchMeetsDamage has the store fall back to one insertion at a time.
func (d database) checkBatchMeetsDamage(t *testing.T) {
	s := d.open(t).Credentials()
	insert(t, s, "gone", "g")
	d.exec(t, "DELETE FROM passkey_credentials")
	insert(t, s, "ada", "a")
	d.exec(t, "UPDATE passkey_credentials SET backed_up = 7")
	answers := s.(store.Batches).InsertBatch(t.Context(),
		[]store.Insertion{passkey("b", "bob", "gone"), passkey("a2", "ada", "ada"), passkey("c", "cy", "cy")})
	require.NoError(t, errors.Join(answers[0], answers[2]))
	require.ErrorContains(t, answers[1], "cannot read the row")
}

func (d database) checkProbe(t *testing.T) {
	s := d.open(t)
	require.NoError(t, s.Credentials().(store.Prober).Probe(t.Context()))
	require.NoError(t, s.State().(store.Prober).Probe(t.Context()))
	for _, table := range []string{"passkey_accounts", "passkey_credentials", "passkey_state", "passkey_removals"} {
		require.Zero(t, d.count(t, table), table)
	}
}

// checkReadOnly is for a session that may only read a store that exists.
func (d database) checkReadOnly(t *testing.T) {
	s := d.open(t)
	require.ErrorContains(t, s.Credentials().(store.Prober).Probe(t.Context()), "cannot write")
	require.ErrorContains(t, s.State().(store.Prober).Probe(t.Context()), "cannot write")
	require.Empty(t, verdicts(t, s.Credentials().(store.Checker).Check(t.Context()), ""))
}
