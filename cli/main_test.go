package cli_test

import (
	"os"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"
)

// TestMain lets the test binary be the example's program, since Main ends its process.
func TestMain(m *testing.M) {
	if os.Getenv("RUN_EXAMPLE") != "" {
		ExampleMain()
	}
	m.Run()
}

func TestTheExampleRuns(t *testing.T) {
	for want, args := range map[string][]string{
		"Usage: keystile COMMAND": {"--help"},
		`"db2://ada:xxxxx@localhost/x": sql: unknown driver "db2"`: {
			"check", "--datasource", "db2://ada:hunter2@localhost/x",
		},
	} {
		cmd := exec.Command(os.Args[0], args...)
		cmd.Env = []string{"RUN_EXAMPLE=1"}
		output, _ := cmd.CombinedOutput()
		require.Contains(t, string(output), want)
	}
}
