package main

import (
	_ "embed"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/keystile/keystile/testvectors"
	"github.com/keystile/keystile/testvectors/suite"
)

// The suite is generated once, by code that is not mutated, and the judge's tests read it from files.
const (
	suiteFolder = "testvectors/suite"
	judgeFolder = "cli/internal/judge"
	// A mutant is tried only on the parts of the suite that meet it.
	casesInAPart = 25
)

//go:embed suite.go.txt
var suiteReader string

// replaceSuite puts the reader in the place of the generator's sources.
func replaceSuite(sources map[string]string) error {
	texts, err := readPackage(suiteFolder)
	for path := range texts {
		sources[path] = "package suite"
	}
	sources[filepath.Join(suiteFolder, "suite.go")] = suiteReader
	return err
}

// suiteTests returns those of the judge's tests that test the core, and not the judge.
func suiteTests(scratch string) ([]test, error) {
	cases, err := suite.Cases()
	if err != nil {
		return nil, err
	}
	var tests []test
	add := func(name string, part []testvectors.Case) error {
		path := filepath.Join(scratch, fmt.Sprintf("cases%d.json", len(tests)))
		tests = append(tests, test{folder: judgeFolder, name: name, cases: path})
		encoded, err := json.Marshal(part)
		if err != nil {
			return err
		}
		return os.WriteFile(path, encoded, 0o600)
	}
	for part := range slices.Chunk(cases, casesInAPart) {
		if err := add("TestGeneratedSuite", part); err != nil {
			return nil, err
		}
	}
	err = add("TestFIPSModeRefusesWhatIsNotApprovedAndNeverPanics", cases)
	return tests, err
}
