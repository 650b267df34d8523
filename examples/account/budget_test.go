package main

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	addedMarkup = regexp.MustCompile(`(?s)<!-- added -->(.*?)<!-- /added -->`)
	mention     = regexp.MustCompile(`(?i)passkey|keystile|webauthn`)
)

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(name)
	require.NoError(t, err)
	return string(text)
}

// codeLines returns all lines but the empty ones and comments: imports and closing braces count.
func codeLines(text string) (lines []string) {
	for line := range strings.Lines(text) {
		if trimmed := strings.TrimSpace(line); trimmed != "" && !strings.HasPrefix(trimmed, "//") {
			lines = append(lines, strings.TrimRight(line, "\r\n"))
		}
	}
	return lines
}

func assertWithinBudget(t *testing.T, lines []string, budget int) {
	t.Helper()
	t.Logf("%d lines", len(lines))
	assert.NotEmpty(t, lines)
	assert.Less(t, len(lines), budget)
	for _, line := range lines {
		assert.LessOrEqual(t, len(strings.ReplaceAll(line, "\t", "    ")), 120, "too long: %s", line)
		assert.NotContains(t, strings.TrimSuffix(line, ";"), ";", "two statements on one line")
	}
}

func TestPasskeysTakeUnder40LinesOfGo(t *testing.T) {
	added := codeLines(read(t, "passkeys.go"))
	for _, line := range codeLines(read(t, "main.go")) {
		if mention.MatchString(line) {
			added = append(added, line)
		}
	}
	assertWithinBudget(t, added, 40)
}

func TestPasskeysTakeUnder20LinesOfHTMLAndScript(t *testing.T) {
	markup := read(t, "pages.html")
	var added []string
	for _, part := range addedMarkup.FindAllStringSubmatch(markup, -1) {
		added = append(added, codeLines(part[1])...)
	}
	assertWithinBudget(t, added, 20)
	assert.NotRegexp(t, mention, addedMarkup.ReplaceAllString(markup, ""), "every added line is in a marked part")
}
