package transfer

import (
	"fmt"
	"hash/maphash"
	"maps"
	"slices"
	"strings"

	"github.com/keystile/keystile/store"
)

// Counts says what became of the passkeys so far. A line that cannot be read counts as one.
type Counts struct {
	Imported int
	// Advanced were there already, from before a sign-in.
	Advanced int
	// Skipped were there already.
	Skipped int
	Failed  int
}

func (c Counts) String() string {
	return fmt.Sprintf("%d imported, %d already there, %d counters advanced, %d failed", c.Imported, c.Skipped,
		c.Advanced, c.Failed)
}

// A Summary describes the input's passkeys that are now in the store, to be checked against the old system.
type Summary struct {
	Counts
	// accounts and passkeys are all that an import keeps of earlier batches.
	accounts, passkeys hashSet
	algorithms, rpIDs  map[string]int
	handles            [handleKinds]int
}

type handleKind byte

const (
	ownersID handleKind = iota
	ownHandle
	unknownHandle
	handleKinds
)

func handleKindOf(r *store.Record) handleKind {
	switch {
	case r.HandleUnknown:
		return unknownHandle
	case string(r.UserHandle()) != r.Owner.ID:
		return ownHandle
	}
	return ownersID
}

// A hashSet takes eight bytes for an ID of any length.
type hashSet map[uint64]struct{}

var hashSeed = maphash.MakeSeed()

func (set hashSet) add(id scoped) { set[maphash.Comparable(hashSeed, id)] = struct{}{} }

func (set hashSet) has(id scoped) bool {
	_, ok := set[maphash.Comparable(hashSeed, id)]
	return ok
}

func (s *Summary) count(e *entry) {
	if s.accounts == nil {
		s.accounts, s.passkeys, s.algorithms, s.rpIDs = hashSet{}, hashSet{}, map[string]int{}, map[string]int{}
	}
	switch e.action {
	case insert:
		s.Imported++
	case advance:
		s.Advanced++
	default:
		s.Skipped++
	}
	r := e.record
	id := scoped{r.RPID, string(r.ID)}
	if s.passkeys.has(id) { // A join repeats rows.
		return
	}
	s.passkeys.add(id)
	s.accounts.add(scoped{r.RPID, r.Owner.ID})
	s.algorithms[e.algorithm.String()]++
	s.rpIDs[r.RPID]++
	s.handles[e.handle]++
}

// String has a line for each figure, and ends with the counts.
func (s *Summary) String() string {
	if len(s.passkeys) == 0 {
		return s.Counts.String()
	}
	return strings.Join([]string{
		fmt.Sprintf("%s, %s", counted(len(s.accounts), "account"), counted(len(s.passkeys), "passkey")),
		"RP IDs: " + tally(s.rpIDs),
		"algorithms: " + tally(s.algorithms),
		fmt.Sprintf("%d handles unknown, %d the passkey's own, %d the owner's ID",
			s.handles[unknownHandle], s.handles[ownHandle], s.handles[ownersID]),
		s.Counts.String(),
	}, "\n")
}

func tally(counts map[string]int) string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		parts = append(parts, fmt.Sprintf("%d %s", counts[name], name))
	}
	return strings.Join(parts, ", ")
}

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
