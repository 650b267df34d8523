package crash

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/store"
	"github.com/keystile/keystile/testvectors"
)

func TestAKilledImportCanBeRepeated(t *testing.T) { onEachStore(t, repeatImport) }

// repeatImport gives each import twice as long as the last, until one is done.
func repeatImport(t *testing.T, program, datasource string) {
	const passkeys = 2500
	device := &testvectors.Authenticator{Origin: origin}
	_, err := device.Create([]byte(`{"rp":{"id":"localhost"},"user":{"id":"AQ","name":"a"},` +
		`"challenge":"AAAAAAAAAAAAAAAAAAAAAA","pubKeyCredParams":[{"type":"public-key","alg":-7}]}`))
	require.NoError(t, err)
	key := device.Credentials[0].PublicKey
	first, all := writePasskeys(t, key, 1), writePasskeys(t, key, passkeys)
	output, err := exec.Command(program, "import", "--datasource", datasource, first).CombinedOutput()
	require.NoError(t, err, string(output))
	for life, done := 20*time.Millisecond, false; !done; life *= 2 {
		var log bytes.Buffer
		run := exec.Command(program, "import", "--datasource", datasource, all)
		run.Stderr = &log
		require.NoError(t, run.Start())
		kill := time.AfterFunc(life, func() { _ = run.Process.Kill() }) // It may have ended.
		if err := run.Wait(); kill.Stop() {
			require.NoError(t, err, log.String())
			done = true
		}
		checkSound(t, program, datasource)
	}
	output, err = exec.Command(program, "export", "--datasource", datasource).Output()
	require.NoError(t, err)
	require.Equal(t, passkeys, bytes.Count(output, []byte("\n")))
}

// writePasskeys returns a file in which later passkeys join the accounts of earlier ones.
func writePasskeys(t *testing.T, key []byte, n int) string {
	var lines bytes.Buffer
	for i := range n {
		user := "user " + strconv.Itoa(i%1500)
		require.NoError(t, json.NewEncoder(&lines).Encode(store.Record{
			RPID: "localhost", ID: []byte("the passkey with the number " + strconv.Itoa(i)),
			Owner: store.Account{ID: user, Name: user, NameKey: user}, PublicKey: key,
		}))
	}
	path := filepath.Join(t.TempDir(), "passkeys.jsonl")
	require.NoError(t, os.WriteFile(path, lines.Bytes(), 0o600))
	return path
}
