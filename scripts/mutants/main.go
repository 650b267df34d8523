// Command mutants proves that the tests bite. It switches off each refusing branch of the verifier
// core and of rp in turn, and reports those that no test misses. Run it from the repository's root:
//
//	go run ./scripts/mutants [FOLDER...]
//
// It changes no file: all mutants are compiled at once, through an overlay, and an environment
// variable picks the one in force. A survivor fails the run unless survivors.txt gives its reason.
package main

import (
	_ "embed"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
)

//go:embed survivors.txt
var survivorsFile string

var mutated = []string{
	"internal/wire/syntax", "internal/wire/cbor", "internal/wire/jsonr", "internal/wire/response", "internal/certpath", "internal/wire/jws",
	"internal/wire/tpm", "cose", "clientdata", "authdata", "extension", "assertion", "attestation", "rp",
}

// judges are the packages whose tests run after a mutant's own.
var judges = []string{"assertion", "attestation", "cose", "authdata", "cli/internal/judge", "metadata"}

func main() {
	folders := os.Args[1:]
	if len(folders) == 0 {
		folders = mutated
	}
	if err := run(folders); err != nil {
		fmt.Fprintln(os.Stderr, "mutants:", err)
		os.Exit(1)
	}
}

func run(folders []string) (err error) {
	scratch, err := os.MkdirTemp("", "mutants")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(scratch)) }()

	mutants, overlay, err := instrument(folders, scratch)
	if err != nil {
		return err
	}
	tests, err := compile(slices.Concat(folders, judges), overlay, scratch)
	if err != nil {
		return err
	}
	return report(mutants, tests.survivors(mutants), readReasons(survivorsFile))
}

// readReasons reads entries of two lines: a mutant's name, and the reason why it may survive.
func readReasons(text string) map[string]string {
	reasons := map[string]string{}
	for entry := range strings.SplitSeq(strings.TrimSpace(text), "\n\n") {
		if name, reason, ok := strings.Cut(entry, "\n"); ok && !strings.HasPrefix(name, "#") {
			reasons[name] = strings.TrimSpace(reason)
		}
	}
	return reasons
}

func report(mutants []mutant, survived []bool, reasons map[string]string) error {
	var killed, explained, unexplained int
	for i, m := range mutants {
		switch reason := reasons[m.name]; {
		case !survived[i]:
			killed++
		case reason != "":
			explained++
		default:
			unexplained++
			fmt.Printf("line %d of %s\n", m.line, m.name)
		}
	}
	fmt.Printf("%d mutants: %d killed, %d survive for a listed reason, %d survive without one\n", len(mutants), killed, explained, unexplained)
	if unexplained > 0 {
		return errors.New("give each survivor a test, remove its branch, or list it in scripts/mutants/survivors.txt")
	}
	return nil
}
