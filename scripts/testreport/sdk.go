package main

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"time"
)

// These are lines of the spec reporter of Node's test runner.
var (
	totalPattern   = regexp.MustCompile(`(?m)^ℹ (pass|fail|cancelled|skipped) (\d+)$`)
	sdkSkipPattern = regexp.MustCompile(`(?m)^\s*﹣ (.+?) (?:\([\d.]+ms\) )?# (.+)$`)
)

func (r *report) runSDK(root string) {
	if _, err := exec.LookPath("npm"); err != nil {
		const reason = "npm is missing: install Node.js 20 or later"
		if os.Getenv("CI") != "" {
			fmt.Fprintln(r.out, reason)
			r.add("sdk (Node)", tally{failed: 1}, 0)
			return
		}
		r.noteSkip("sdk (Node)", reason)
		r.add("sdk (Node)", tally{skipped: 1}, 0)
		return
	}
	cmd, started := exec.Command("npm", "test", "--silent"), time.Now()
	cmd.Dir = root
	cmd.Env = append(os.Environ(), "FORCE_COLOR=0", "NODE_OPTIONS=--test-reporter=spec "+os.Getenv("NODE_OPTIONS"))
	output, err := cmd.CombinedOutput()

	totals := map[string]int{}
	for _, match := range totalPattern.FindAllSubmatch(output, -1) {
		totals[string(match[1])], _ = strconv.Atoi(string(match[2]))
	}
	for _, match := range sdkSkipPattern.FindAllSubmatch(output, -1) {
		r.noteSkip(fmt.Sprintf("sdk %q", match[1]), string(match[2]))
	}
	t := tally{passed: totals["pass"], failed: totals["fail"] + totals["cancelled"], skipped: totals["skipped"]}
	if err != nil || t == (tally{}) {
		t.failed = max(t.failed, 1)
		fmt.Fprintf(r.out, "%s", output)
	}
	r.add("sdk (Node)", t, time.Since(started).Seconds())
}
