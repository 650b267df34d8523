package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

// A test is one test function in a binary that has every mutant.
type test struct {
	folder, binary, name string
	takes                time.Duration
	// meets has the numbers of the mutants that would change a value while it runs.
	meets map[int]bool
}

// compile returns the tests of the folders, the quickest first.
func compile(folders []string, overlay, scratch string) ([]test, error) {
	var tests []test
	for i, folder := range slices.Compact(slices.Sorted(slices.Values(folders))) {
		binary := filepath.Join(scratch, fmt.Sprintf("%d.test.exe", i))
		build := exec.Command("go", "test", "-c", "-vet=off", "-overlay", overlay, "-o", binary, "./"+folder)
		if output, err := build.CombinedOutput(); err != nil {
			return nil, fmt.Errorf("compiling %s: %w\n%s", folder, err, output)
		}
		if _, err := os.Stat(binary); err != nil {
			continue // The package has no tests of its own.
		}
		names, err := exec.Command(binary, "-test.list", "^(Test|Example|Fuzz)").Output()
		if err != nil {
			return nil, fmt.Errorf("listing the tests of %s: %w", folder, err)
		}
		for name := range strings.FieldsSeq(string(names)) {
			t := test{folder: folder, binary: binary, name: name}
			if err := t.scout(filepath.Join(scratch, "log")); err != nil {
				return nil, err
			}
			tests = append(tests, t)
		}
	}
	slices.SortStableFunc(tests, func(a, b test) int { return cmp.Compare(a.takes, b.takes) })
	return tests, nil
}

// scout runs the test with no mutant in force, to time it and to learn which mutants it meets.
func (t *test) scout(log string) error {
	if err := os.WriteFile(log, nil, 0o600); err != nil {
		return err
	}
	start := time.Now()
	if output, err := t.run(10*time.Minute, "KEYSTILE_MUTANT_LOG="+log); err != nil {
		return fmt.Errorf("%s of %s fails with no mutant: %w\n%s", t.name, t.folder, err, output)
	}
	t.takes, t.meets = time.Since(start), map[int]bool{}
	numbers, err := os.ReadFile(log)
	for text := range strings.FieldsSeq(string(numbers)) {
		number, _ := strconv.Atoi(text) // The switches wrote it.
		t.meets[number] = true
	}
	return err
}

// run leaves the outside data out, so that only the project's own tests count.
func (t *test) run(limit time.Duration, variable string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	cmd := exec.CommandContext(ctx, t.binary, "-test.failfast", "-test.run", "^"+t.name+"$")
	cmd.Dir, cmd.WaitDelay = t.folder, time.Second
	cmd.Env = append(os.Environ(), "KEYSTILE_VECTORS=", "KEYSTILE_FIELD=", variable)
	return cmd.CombinedOutput()
}

// survives counts a test that hangs as one that fails, so a very busy machine could hide a survivor.
func survives(tests []test, m mutant, number int) bool {
	for _, t := range tests {
		if !t.meets[number] || (t.folder != m.folder && !slices.Contains(judges, t.folder)) {
			continue
		}
		if _, err := t.run(5*time.Second+10*t.takes, "KEYSTILE_MUTANT="+strconv.Itoa(number)); err != nil {
			return false
		}
	}
	return true
}

// survivors tries each mutant that is wanted.
func survivors(tests []test, mutants []mutant, wanted func(mutant) bool) (tried []mutant, survived []bool) {
	survived = make([]bool, len(mutants))
	slots := make(chan struct{}, runtime.NumCPU())
	var running sync.WaitGroup
	for i, m := range mutants {
		if !wanted(m) {
			continue
		}
		slots <- struct{}{}
		result := &survived[len(tried)]
		running.Go(func() {
			*result = survives(tests, m, i+1)
			<-slots
		})
		if tried = append(tried, m); len(tried)%200 == 0 {
			fmt.Fprintf(os.Stderr, "mutant %d of %d\n", i+1, len(mutants))
		}
	}
	running.Wait()
	return tried, survived
}
