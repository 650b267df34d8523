package command

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestInspectTakesDataAFileOrStandardInput(t *testing.T) {
	const data = "SZYN5YgOjGh0NBcPZHZgW4_krrmihjLHmVzzuoMdl2MFAAAAAQ"
	file := filepath.Join(t.TempDir(), "authdata.txt")
	require.NoError(t, os.WriteFile(file, []byte(data), 0o600))
	for _, row := range []struct {
		args   []string
		status int
		want   string
	}{
		{nil, 0, "flags: 0x05 (UP UV)"},
		{[]string{"-"}, 0, "signCount: 1"},
		{[]string{file}, 0, "signCount: 1"},
		{[]string{data}, 0, "signCount: 1"},
		{[]string{"--", "-" + data[1:]}, 0, "signCount: 1"},
		{[]string{data[:44], file}, 1, "signCount: 1"},
		{[]string{"--as", "key", data}, 1, "STOPPED at byte 0"},
		{[]string{"--as", "other", file}, 2, "authdata, certificate"},
		{[]string{"absent.json"}, 2, `there is no file "absent.json"`},
	} {
		var out strings.Builder
		env := Env{Stdin: strings.NewReader(data), Stdout: &out, Stderr: &out}
		require.Equal(t, row.status, Run(t.Context(), env, append([]string{"inspect"}, row.args...)), row.args)
		require.Contains(t, out.String(), row.want, row.args)
	}
}
