package command

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestConformWarnsOfAnAlgorithmThatNoCaseNeeds(t *testing.T) {
	const cases = `{"name": "a", "needs": "ed448", "expect": {"ok": true}}`
	got := runCommand(t, nil, cases, "conform", "--with", "ed448,es256k", "-", "--",
		filepath.Join(t.TempDir(), "absent"))
	assert.Contains(t, got.stderr, `no case needs "es256k"`)
	assert.NotContains(t, got.stderr, `no case needs "ed448"`)
}
