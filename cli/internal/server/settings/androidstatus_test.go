package settings

import (
	"bytes"
	"context"
	"log/slog"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEachReplacementOfTheStatusFileIsLoggedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const empty = `{"entries": {}}`
		var log bytes.Buffer
		path := fileWith(t, empty)
		file, err := openStatusFile(path, slog.New(slog.NewTextHandler(&log, nil)))
		require.NoError(t, err)
		for _, row := range []struct {
			replace func() error
			logged  string
		}{
			{func() error { return nil }, ""},
			{func() error { return os.WriteFile(path, []byte("<html>"), 0o600) }, "the last good one stays"},
			{func() error { return os.Remove(path) }, "no such file"},
			{func() error { return os.WriteFile(path, []byte(empty), 0o600) }, "was replaced"},
			{func() error { return os.Rename(fileWith(t, empty), path) }, "was replaced"},
		} {
			log.Reset()
			require.NoError(t, row.replace())
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			file.watch(ctx)
			cancel()
			assert.Contains(t, log.String(), row.logged)
			assert.Equal(t, min(len(row.logged), 1), strings.Count(log.String(), "\n"))
		}
	})
}
