package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"time"
)

// testBinaries are compiled tests by folder, with every mutant in them.
type testBinaries map[string]string

func compile(folders []string, overlay, scratch string) (testBinaries, error) {
	tests := testBinaries{}
	for i, folder := range slices.Compact(slices.Sorted(slices.Values(folders))) {
		binary := filepath.Join(scratch, fmt.Sprintf("%d.test.exe", i))
		if output, err := exec.Command("go", "test", "-c", "-vet=off", "-overlay", overlay, "-o", binary, "./"+folder).CombinedOutput(); err != nil {
			return nil, fmt.Errorf("compiling %s: %w\n%s", folder, err, output)
		}
		if _, err := os.Stat(binary); err != nil {
			continue // The package has no tests of its own.
		}
		tests[folder] = binary
		if output, err := tests.run(folder, 0); err != nil {
			return nil, fmt.Errorf("the tests of %s fail with no mutant: %w\n%s", folder, err, output)
		}
	}
	return tests, nil
}

// run leaves the outside vectors out, so that only the project's own tests count. A mutant that
// makes the tests hang is killed too, so run this on a machine that is otherwise idle.
func (t testBinaries) run(folder string, number int) ([]byte, error) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, t[folder], "-test.failfast")
	cmd.Dir = folder
	cmd.Env = append(os.Environ(), "KEYSTILE_VECTORS=", "KEYSTILE_MUTANT="+strconv.Itoa(number))
	return cmd.CombinedOutput()
}

func (t testBinaries) survives(m mutant, number int) bool {
	others := slices.DeleteFunc(slices.Clone(judges), func(folder string) bool { return folder == m.folder })
	for _, folder := range slices.Concat([]string{m.folder}, others) {
		if t[folder] == "" {
			continue
		}
		if _, err := t.run(folder, number); err != nil {
			return false
		}
	}
	return true
}

func (t testBinaries) survivors(mutants []mutant) []bool {
	survived := make([]bool, len(mutants))
	slots := make(chan struct{}, runtime.NumCPU())
	var running sync.WaitGroup
	for i, m := range mutants {
		slots <- struct{}{}
		running.Go(func() {
			survived[i] = t.survives(m, i+1)
			<-slots
		})
		if i%50 == 0 {
			fmt.Fprintf(os.Stderr, "mutant %d of %d\n", i+1, len(mutants))
		}
	}
	running.Wait()
	return survived
}
