package remote

import (
	"fmt"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/internal/testkit/testenv"
)

func TestABrokenAdapterEndsTheRun(t *testing.T) {
	shell := testenv.Need(t, "sh", "dash")
	always := func(line string) string { return fmt.Sprintf("while read -r question; do echo '%s'; done", line) }
	for script, want := range map[string]string{
		"exit 3":                           "ended without an answer",
		"sleep 600":                        "printed no line",
		always("hello"):                    `printed "hello"`,
		always("{}"):                       `neither a "request" nor an "ok"`,
		always(`{"request":{"path":"/"}}`): "more than 8 requests",
		always(`{"request":{"path":"@` + bystander(t).target.Host + `/"}}`): "leaves the server",
	} {
		client := serve(t, func(http.ResponseWriter, *http.Request) {})
		if script == "sleep 600" {
			client.http.Timeout = 10 * time.Millisecond
		}
		adapter, err := StartAdapter(t.Context(), client, []string{shell, "-c", script}, io.Discard)
		require.NoError(t, err)
		_, err = finish(t, adapter)
		adapter.Close()
		assert.ErrorIs(t, err, ErrGivenUp, script)
		assert.ErrorContains(t, err, want, script)
	}
}
