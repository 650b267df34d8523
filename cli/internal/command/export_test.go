package command

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func configFile(t *testing.T, members string) string {
	path := filepath.Join(t.TempDir(), "keystile.json")
	require.NoError(t, os.WriteFile(path, []byte("{"+members+"}"), 0o600))
	return path
}

func TestNoCommandFallsBackOnALeftoverFolder(t *testing.T) {
	leftover := filledStore(t)
	config := configFile(t, `"data": `+strconv.Quote(leftover)+`, "datasource": "postgres://ada:hunter2@localhost/x"`)
	for _, command := range []string{"export", "import", "check"} {
		got := runCommand(t, map[string]string{"KEYSTILE_CONFIG": config}, "", command)
		assert.Equal(t, 2, got.status, command)
		assert.Contains(t, got.stderr, "postgres://ada:xxxxx@localhost/x")
		assert.Empty(t, got.stdout)
	}
}

func TestExportFollowsAServerThatHasLeftItsFolder(t *testing.T) {
	left, current := t.TempDir(), filledStore(t)
	saved := `{"version": 1, "datasource": ` + strconv.Quote(current) + `}`
	require.NoError(t, os.WriteFile(filepath.Join(left, "settings.json"), []byte(saved), 0o600))
	got := runCommand(t, nil, "", "export", "--data", left)
	assert.Zero(t, got.status)
	assert.Contains(t, got.stderr, "exporting from "+current+"\n3 exported\n")
}

func TestAFailedExportLeavesNoFile(t *testing.T) {
	path, full := filepath.Join(t.TempDir(), "backup"), errors.New("the disk is full")
	_, err := writeNewFile(path, func(w io.Writer) (bool, error) {
		_, _ = io.WriteString(w, "a part")
		return false, full
	})
	require.ErrorIs(t, err, full)
	assert.NoFileExists(t, path)
}
