package transfer

import (
	"fmt"
	"hash/maphash"
	"maps"
	"slices"
	"strings"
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
	// accounts has a hash for each account. It is all that an import keeps of earlier batches.
	accounts                   map[uint64]struct{}
	algorithms, rpIDs          map[string]int
	ownHandles, unknownHandles int
}

var accountSeed = maphash.MakeSeed()

func (s *Summary) hasAccount(account scoped) bool {
	_, ok := s.accounts[maphash.Comparable(accountSeed, account)]
	return ok
}

func (s *Summary) count(e *entry) {
	if s.accounts == nil {
		s.accounts, s.algorithms, s.rpIDs = map[uint64]struct{}{}, map[string]int{}, map[string]int{}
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
	s.accounts[maphash.Comparable(accountSeed, scoped{r.RPID, r.Owner.ID})] = struct{}{}
	s.algorithms[e.algorithm.String()]++
	s.rpIDs[r.RPID]++
	if r.HandleUnknown {
		s.unknownHandles++
	} else if string(r.UserHandle()) != r.Owner.ID {
		s.ownHandles++
	}
}

// String has a line for each figure, and ends with the counts.
func (s *Summary) String() string {
	passkeys := s.Imported + s.Advanced + s.Skipped
	if passkeys == 0 {
		return s.Counts.String()
	}
	return strings.Join([]string{
		fmt.Sprintf("%s, %s", counted(len(s.accounts), "account"), counted(passkeys, "passkey")),
		"RP IDs: " + tally(s.rpIDs),
		"algorithms: " + tally(s.algorithms),
		fmt.Sprintf("%d handles unknown, %d the passkey's own, %d the owner's ID",
			s.unknownHandles, s.ownHandles, passkeys-s.unknownHandles-s.ownHandles),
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
