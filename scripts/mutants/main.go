// Command mutants proves that the tests bite. It makes one small change after another to the verifier
// core and the service, and reports those that no test notices. Run it from the repository's root:
//
//	go run ./scripts/mutants [-only PATTERN] [FOLDER...]
//
// It changes no file: all mutants are compiled at once, through an overlay, and an environment
// variable picks the one in force. A survivor fails the run unless survivors.txt gives its reason.
package main

import (
	_ "embed"
	"errors"
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
)

//go:embed survivors.txt
var survivorsFile string

// In these folders, refusals are switched off, and operators and constants are changed.
var mutatedFully = []string{
	"internal/wire/syntax", "internal/wire/cbor", "internal/wire/jsonr", "internal/wire/response",
	"internal/wire/jws", "internal/wire/tpm", "internal/certpath",
	"cose", "clientdata", "authdata", "extension", "assertion", "attestation", "rp",
}

var refusalsOnly = []string{"metadata", "httpbind", "account"}

// judges are the packages whose tests count beside those of a mutant's own.
var judges = []string{"assertion", "attestation", "cose", "authdata", "cli/internal/judge", "metadata"}

func main() {
	only := flag.String("only", "", "try only the mutants whose names match this regular `expression`")
	flag.Parse()
	folders := flag.Args()
	if len(folders) == 0 {
		folders = slices.Concat(mutatedFully, refusalsOnly)
	}
	if err := run(folders, *only); err != nil {
		fmt.Fprintln(os.Stderr, "mutants:", err)
		os.Exit(1)
	}
}

func run(folders []string, only string) (err error) {
	pattern, err := regexp.Compile(only)
	if err != nil {
		return err
	}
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
	tried, survived := survivors(tests, mutants, func(m mutant) bool { return pattern.MatchString(m.name) })
	return report(tried, survived, readReasons(survivorsFile))
}

// readReasons reads entries between blank lines: the names of mutants, one a line, and in the last line
// the reason why they may survive.
func readReasons(text string) map[string]string {
	reasons := map[string]string{}
	for entry := range strings.SplitSeq(strings.TrimSpace(text), "\n\n") {
		lines := strings.Split(entry, "\n")
		for _, name := range lines[:len(lines)-1] {
			if !strings.HasPrefix(name, "#") {
				reasons[name] = strings.TrimSpace(lines[len(lines)-1])
			}
		}
	}
	return reasons
}

func report(mutants []mutant, survived []bool, reasons map[string]string) error {
	var killed, explained, unexplained int
	for i, m := range mutants {
		switch reason := reasons[m.name]; {
		case !survived[i]:
			if killed++; reason != "" {
				fmt.Printf("listed, and yet killed: %s\n", m.name)
			}
		case reason != "":
			explained++
		default:
			unexplained++
			fmt.Printf("line %d of %s\n", m.line, m.name)
		}
	}
	fmt.Printf("%d mutants: %d killed, %d survive for a listed reason, %d survive without one\n",
		len(mutants), killed, explained, unexplained)
	if unexplained > 0 {
		return errors.New("give each survivor a test, remove its branch, or list it in scripts/mutants/survivors.txt")
	}
	return nil
}
