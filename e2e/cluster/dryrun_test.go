package cluster

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/e2e/internal/proc"
)

func TestADryRunNeedsNoTablesAndMakesNone(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "empty.db")
	require.NoError(t, os.WriteFile(file, nil, 0o600))
	for range 2 {
		output, _ := exec.Command(proc.Extras(t), "import", "--dry-run", "--datasource", "sqlite:"+file).CombinedOutput()
		require.Contains(t, string(output), "dry run: there is no store at")
	}
}
