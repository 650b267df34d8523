package storetest

import (
	"slices"
	"strconv"

	"github.com/keystile/keystile/store"
)

var batchChecks = []check[*fixture]{
	{"a batch answers as its insertions would in turn", checkBatch},
	{"Related finds by ID, user ID and name", checkRelated},
	{"racing batches insert each passkey once", repeated(raceOfBatches)},
}

func checkBatch(f *fixture) {
	batches := ability[store.Batches](f)
	ada := f.add("ada", "a1")
	named := func(r store.Record, name string) store.Record {
		r.Owner = account(r.Owner.ID, name)
		return r
	}
	ada2, eve := f.fullRecord("ada", "a2"), f.record("eve", "e1")
	bob, bob2 := f.record("bob", "b1"), f.record("bob", "b2")
	steps := []struct {
		in   store.Insertion
		want error
	}{
		{store.Insertion{Record: named(ada2, "another")}, nil},
		{store.Insertion{Record: bob, NewAccount: true}, nil},
		{store.Insertion{Record: named(bob2, "another")}, nil},
		{store.Insertion{Record: f.record("eve", "a1")}, store.ErrDuplicate},
		{store.Insertion{Record: f.record("eve", "b1")}, store.ErrDuplicate},
		{store.Insertion{Record: f.record("bob", "a1"), MaxPasskeys: 1}, store.ErrDuplicate},
		{store.Insertion{Record: named(eve, "ada")}, store.ErrNameTaken},
		{store.Insertion{Record: named(eve, "bob")}, store.ErrNameTaken},
		{store.Insertion{Record: f.record("ada", "a3"), MaxPasskeys: 2}, store.ErrTooMany},
		{store.Insertion{Record: f.record("bob", "b3"), NewAccount: true}, store.ErrAccountExists},
		{store.Insertion{Record: f.record("eve", "")}, store.ErrInvalid},
		{store.Insertion{Record: eve}, nil},
	}
	var batch []store.Insertion
	for _, step := range steps {
		batch = append(batch, step.in)
	}
	answers := batches.InsertBatch(f.Context(), batch)
	if len(answers) != len(batch) || len(batches.InsertBatch(f.Context(), nil)) > 0 {
		f.Fatalf("InsertBatch: got %d answers for %d insertions, or some for none", len(answers), len(batch))
	}
	for i, step := range steps {
		expect(f, "insertion "+strconv.Itoa(i)+" of a batch", answers[i], step.want)
	}
	ada2.Owner = ada.Owner
	f.holds(ada, ada2)
	f.holds(bob, bob2)
	f.holds(eve)
	f.lacksName("another")
}

func checkRelated(f *fixture) {
	batches := ability[store.Batches](f)
	want := []store.Record{
		f.add("ada", "a1"), f.add("ada", "a2"), f.add("bob", "b1"), f.add("bob", "b2"), f.add("cy", "c1"),
	}
	f.add("cy", "c2")
	f.add("dee", "d1")
	newFixture(f.TB, f.store).add("ada", "a1")
	byUser, byName := f.record("ada", "new"), f.record("new", "new")
	byUser.Owner.NameKey, byName.Owner.NameKey = "new", "bob"
	got, err := batches.Related(f.Context(), []store.Record{byUser, byName, f.record("new", "c1"), want[0]})
	expect(f, "Related", err, nil)
	slices.SortFunc(got, func(a, b store.Record) int { return a.CreatedAt.Compare(b.CreatedAt) })
	f.same("Related", got, want)
}

func raceOfBatches(f *fixture) {
	batches := ability[store.Batches](f)
	first, joining, others := f.add("ada", "first"), f.entrants("ada", "")[:2], f.entrants("", "")[2:]
	all := slices.Concat(joining, others)
	answers := make([][]error, len(all))
	race(f, len(all), func(racer int) error {
		var batch []store.Insertion
		for i := range all { // Each racer begins elsewhere.
			batch = append(batch, store.Insertion{Record: all[(racer+i)%len(all)]})
		}
		answers[racer] = batches.InsertBatch(f.Context(), batch)
		return nil
	})
	for i := range all {
		soleWinner(f, func(racer int) error { return answers[racer][(i-racer+len(all))%len(all)] }, store.ErrDuplicate)
	}
	f.holds(slices.Insert(joining, 0, first)...)
	for _, r := range others {
		f.holds(r)
	}
}
