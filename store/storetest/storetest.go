// Package storetest checks a store against all that keystile relies on, races included. It takes one
// call for each interface:
//
//	func TestCredentials(t *testing.T) {
//		storetest.Credentials(t, func(t *testing.T) store.Credentials { return open(t) })
//	}
//
// The function is called for each check. It may return the same store every time, and the store need
// not be empty: each check works under random RP IDs or keys. Later releases may add checks.
package storetest

import (
	"errors"
	"slices"
	"sync"
	"testing"

	"github.com/keystile/keystile/store"
)

// Credentials checks a store of passkeys, and removes the accounts that it made. It skips the checks
// of [store.Removals] and [store.Batches] for a store that lacks them.
func Credentials(t *testing.T, open func(t *testing.T) store.Credentials) {
	for _, c := range credentialChecks {
		t.Run(c.name, func(t *testing.T) { c.run(newFixture(t, open(t))) })
	}
}

// State checks a store of ceremony state. It takes over a second, to see entries expire.
func State(t *testing.T, open func(t *testing.T) store.State) {
	for _, c := range stateChecks {
		t.Run(c.name, func(t *testing.T) { c.run(stateFixture{t, open(t)}) })
	}
}

type check[F any] struct {
	name string
	run  func(F)
}

var credentialChecks = slices.Concat(
	recordChecks, accountChecks, counterChecks, raceChecks, handleChecks, removalChecks, batchChecks,
)

// expect stops the check unless err is want, which may be nil.
func expect(t testing.TB, doing string, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("%s: got error %v, want %v", doing, err, want)
	}
}

// expectFault stops the check unless err is an error that no caller would take for an answer.
func expectFault(t testing.TB, doing string, err error) {
	t.Helper()
	if err == nil || errors.Is(err, store.ErrNotFound) {
		t.Fatalf("%s: got error %v, want a fault", doing, err)
	}
}

const (
	racers = 8
	rounds = 5
)

// race starts n calls together, and returns the numbers of those that succeeded. Each of the others
// must fail with one of the errors in lost.
func race(t testing.TB, n int, call func(i int) error, lost ...error) (winners []int) {
	t.Helper()
	errs, start := make([]error, n), make(chan struct{})
	var running sync.WaitGroup
	for i := range n {
		running.Go(func() {
			<-start
			errs[i] = call(i)
		})
	}
	close(start)
	running.Wait()
	for i, err := range errs {
		if err == nil {
			winners = append(winners, i)
		} else if !slices.ContainsFunc(lost, func(want error) bool { return errors.Is(err, want) }) {
			t.Fatalf("a racing call got error %v, want success or one of %v", err, lost)
		}
	}
	return winners
}

// soleWinner is race for calls of which exactly one must succeed.
func soleWinner(t testing.TB, call func(i int) error, lost ...error) int {
	t.Helper()
	winners := race(t, racers, call, lost...)
	if len(winners) != 1 {
		t.Fatalf("%d of %d racing calls succeeded, want exactly one", len(winners), racers)
	}
	return winners[0]
}
