package main

import (
	"cmp"
	"context"
	"errors"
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
	// cases is the file that stands in for the suite.
	cases string
	// takes is its processor time, and lasts its time on the clock, with no mutant in force.
	takes, lasts time.Duration
	// meets has the numbers of the mutants that would change a value while it runs.
	meets map[int]bool
}

// compile returns the tests of the folders, the quickest first.
func compile(folders []string, overlay, scratch string) ([]test, error) {
	folders = slices.Compact(slices.Sorted(slices.Values(folders)))
	arguments := []string{"test", "-c", "-vet=off", "-ldflags=-s -w", "-overlay", overlay, "-o", scratch}
	for _, folder := range folders {
		arguments = append(arguments, "./"+folder)
	}
	if output, err := exec.Command("go", arguments...).CombinedOutput(); err != nil {
		return nil, fmt.Errorf("compiling the tests: %w\n%s", err, output)
	}
	var tests []test
	for _, folder := range folders {
		binary, err := exec.LookPath(filepath.Join(scratch, filepath.Base(folder)+".test"))
		if err != nil {
			continue // The package has no tests of its own.
		}
		own, err := list(folder, binary, scratch)
		if err != nil {
			return nil, fmt.Errorf("listing the tests of %s: %w", folder, err)
		}
		for _, t := range own {
			t.binary = binary
			tests = append(tests, t)
		}
	}
	failures := make([]error, len(tests))
	inParallel(len(tests), func(i int) { failures[i] = tests[i].scout(filepath.Join(scratch, fmt.Sprint(i, ".log"))) })
	slices.SortStableFunc(tests, func(a, b test) int { return cmp.Compare(a.takes, b.takes) })
	return tests, errors.Join(failures...)
}

// The switches keep the compiler from inlining, which costs an allocation.
const failsWithSwitches = "TestVerifyingAllocatesAtMostTwice"

func list(folder, binary, scratch string) (tests []test, err error) {
	if folder == judgeFolder {
		return suiteTests(scratch)
	}
	names, err := exec.Command(binary, "-test.list", "^(Test|Example|Fuzz)").Output()
	for name := range strings.FieldsSeq(string(names)) {
		if name != failsWithSwitches {
			tests = append(tests, test{folder: folder, name: name})
		}
	}
	return tests, err
}

// scout runs the test with no mutant in force, to time it and to learn which mutants it meets.
func (t *test) scout(log string) error {
	if err := os.WriteFile(log, nil, 0o600); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Minute)
	defer cancel()
	cmd, start := t.command(ctx, "KEYSTILE_MUTANT_LOG="+log), time.Now()
	output, err := cmd.CombinedOutput()
	if err != nil || strings.Contains(string(output), "no tests to run") {
		return errors.Join(fmt.Errorf("%s of %s does not pass with no mutant:\n%s", t.name, t.folder, output), err)
	}
	t.takes, t.lasts = cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime(), time.Since(start)
	t.meets = map[int]bool{}
	numbers, err := os.ReadFile(log)
	for text := range strings.FieldsSeq(string(numbers)) {
		number, _ := strconv.Atoi(text) // The switches wrote it.
		t.meets[number] = true
	}
	return err
}

// command leaves the outside data out, so that only the project's own tests count.
func (t *test) command(ctx context.Context, variable string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, t.binary, "-test.failfast", "-test.run", "^"+t.name+"$")
	cmd.Dir, cmd.WaitDelay = t.folder, time.Second
	cmd.Env = append(os.Environ(), "KEYSTILE_VECTORS=", "KEYSTILE_FIELD=", "KEYSTILE_MUTANT_CASES="+t.cases, variable)
	return cmd
}

// kills counts a test that hangs as one that fails. It says so, since a busy machine could be the cause.
func (t *test) kills(m mutant) bool {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second+10*t.lasts)
	defer cancel()
	err := t.command(ctx, "KEYSTILE_MUTANT="+strconv.Itoa(m.number)).Run()
	if ctx.Err() != nil {
		fmt.Printf("hangs %s: %s\n", t.name, m.name)
	}
	return err != nil
}

// witnesses returns the tests that could notice a mutant, those of its own package first.
func witnesses(tests []test, m mutant) []test {
	var own, others []test
	for _, t := range tests {
		switch {
		case !t.meets[m.number]:
		case t.folder == m.folder:
			own = append(own, t)
		case slices.Contains(judgesOf(m.folder), t.folder):
			others = append(others, t)
		}
	}
	return append(own, others...)
}

func survives(tests []test, m mutant) bool {
	return !slices.ContainsFunc(witnesses(tests, m), func(t test) bool { return t.kills(m) })
}

// inParallel calls do with each index below count, on every processor.
func inParallel(count int, do func(int)) {
	slots := make(chan struct{}, runtime.NumCPU())
	var running sync.WaitGroup
	for i := range count {
		slots <- struct{}{}
		running.Go(func() {
			do(i)
			<-slots
		})
	}
	running.Wait()
}
