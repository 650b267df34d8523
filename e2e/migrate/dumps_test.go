package migrate

import (
	"encoding/json"
	"fmt"
	"net"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/cose"
	"github.com/keystile/keystile/e2e/internal/proc"
	"github.com/keystile/keystile/internal/testkit/testenv"
	"github.com/keystile/keystile/store"
	"github.com/keystile/keystile/testvectors"
)

// awkwardRecords have the text that each client writes in its own way, and bytes that it wraps.
func awkwardRecords(t *testing.T) (records []store.Record) {
	for i, c := range []struct {
		name, label string
		idSize      int
		algorithm   cose.Algorithm
	}{
		{"zoë@example.org", `"Work", it's 密钥 +`, 16, cose.ES256},
		{`CORP\tom`, "two\nlines", 57, cose.RS256},
		{"Null", "", 64, cose.EdDSA},
	} {
		_, credential, err := (&testvectors.Authenticator{Algorithm: c.algorithm}).Register(rpID, []byte("challenge"),
			[]byte("user"))
		require.NoError(t, err)
		records = append(records, store.Record{
			RPID:      rpID,
			ID:        []byte(strings.Repeat("\xfb\x00\n\\\t\r\xff", 10)[:c.idSize]),
			Owner:     store.Account{ID: strconv.Itoa(i), Name: c.name, NameKey: store.NameKey(c.name)},
			PublicKey: credential.PublicKey,
			SignCount: uint32(i) * 2e9,
			BackedUp:  store.Flag(i),
			Label:     c.label,
			CreatedAt: time.Date(2026, 1, 31, 9, 30, 0, 0, time.UTC),
		})
	}
	records[0].Handle = []byte("\x02\x00\x00\x00\x00\x00\x00\x00")
	return records
}

// inserts fills the table p. The two formats make bytes, and text, from hex.
func inserts(records []store.Record, bytesFormat, textFormat string) string {
	literal := func(format, value string) string {
		if value == "" {
			return "NULL"
		}
		return fmt.Sprintf(format, value)
	}
	var script strings.Builder
	for _, r := range records {
		fmt.Fprintf(&script, "INSERT INTO p VALUES (%s, %s, %s, %s, %s, %d, %s, '2026-01-31 09:30:00', %s);\n",
			r.Owner.ID, literal(textFormat, r.Owner.Name), literal(textFormat, r.Label),
			literal(bytesFormat, string(r.ID)),
			literal(bytesFormat, string(r.Handle)), r.SignCount, []string{"NULL", "false", "true"}[r.BackedUp],
			literal(bytesFormat, string(r.PublicKey)))
	}
	return script.String()
}

// selectWith returns the query for p with its bytes put through a format.
func selectWith(format string) string {
	encoded := func(column string) string { return fmt.Sprintf(format, column) + " AS " + column }
	return fmt.Sprintf("SELECT user_id, name, label, %s, %s, sign_count, backed_up, created_at, %s FROM p",
		encoded("credential_id"), encoded("passkey_handle"), encoded("public_key"))
}

// checkDumps runs a client with each list of arguments, and demands that its output imports as want.
func checkDumps(t *testing.T, want []store.Record, client []string, dumps ...[]string) {
	for _, args := range dumps {
		dump, _ := run(t, "", client[0], append(client[1:len(client):len(client)], args...)...)
		data := t.TempDir()
		run(t, dump, proc.Extras(t), "import", "--data", data, "--rp-id", rpID)
		exported, _ := run(t, "", proc.Extras(t), "export", "--data", data)
		var got []store.Record
		require.NoError(t, json.Unmarshal([]byte("["+strings.ReplaceAll(strings.TrimSpace(exported), "\n", ",")+"]"),
			&got))
		assert.ElementsMatch(t, want, got, "%q gives\n%s", args, dump)
	}
}

func TestDumpsOfPSQL(t *testing.T) {
	want := awkwardRecords(t)
	client := []string{testenv.Need(t, "psql", "postgresql-client"), "--no-psqlrc", "--set=ON_ERROR_STOP=1",
		testenv.Postgres(t).URL + "&client_encoding=UTF8"}
	run(t, `CREATE TABLE p (user_id int, name text, label text, credential_id bytea, passkey_handle bytea,
		sign_count bigint, backed_up boolean, created_at timestamp, public_key bytea);`+
		inserts(want, `'\x%x'`, `convert_from('\x%x', 'UTF8')`), client[0], client[1:]...)
	for _, query := range []string{
		selectWith("%s"), selectWith("encode(%s, 'base64')"), selectWith("encode(%s, 'hex')"),
	} {
		checkDumps(t, want, client,
			[]string{"-c", query},
			[]string{"-A", "-c", query},
			[]string{"--csv", "-c", query},
			[]string{"-c", "COPY (" + query + ") TO STDOUT WITH (HEADER)"},
			[]string{"-c", `\copy (` + query + ") TO STDOUT CSV HEADER"},
			[]string{"-At", "-c", "SELECT row_to_json(q) FROM (" + query + ") q"},
			[]string{"-At", "-c", "SELECT json_agg(q) FROM (" + query + ") q"},
		)
	}
}

func TestDumpsOfMySQL(t *testing.T) {
	want := awkwardRecords(t)
	host, port, err := net.SplitHostPort(testenv.MariaDB(t).Addr)
	require.NoError(t, err)
	client := []string{testenv.Need(t, "mariadb", "mariadb-client"), "--no-defaults", "--host=" + host, "--port=" +
		port,
		"--user=keystile", "--password=" + testenv.Password, "--default-character-set=utf8mb4", "--batch", "keystile"}
	run(t, `CREATE TABLE p (user_id int, name text, label text, credential_id blob, passkey_handle varbinary(64),
		sign_count int unsigned, backed_up bit(1), created_at datetime(3), public_key blob) CHARSET utf8mb4;`+
		inserts(want, `x'%x'`, `_utf8mb4 x'%x'`), client[0], client[1:]...)
	checkDumps(t, want, client,
		[]string{"--binary-as-hex", "-e", selectWith("%s")},
		[]string{"-e", selectWith("TO_BASE64(%s)")},
		[]string{"-e", selectWith("HEX(%s)")},
	)
}

func TestDumpsOfSQLite(t *testing.T) {
	want := awkwardRecords(t)
	client := []string{testenv.Need(t, "sqlite3", "sqlite3"), "-header", filepath.Join(t.TempDir(), "app.db")}
	run(t, "CREATE TABLE p (user_id, name, label, credential_id, passkey_handle, sign_count, backed_up, "+
		"created_at, public_key);"+
		inserts(want, `x'%x'`, `CAST(x'%x' AS text)`), client[0], client[1:]...)
	unnamed := strings.NewReplacer(" AS credential_id", "", " AS passkey_handle", "", " AS public_key", "")
	for _, query := range []string{
		unnamed.Replace(selectWith("hex(%s)")), selectWith("hex(%s)"), selectWith("quote(%s)"),
	} {
		checkDumps(t, want, client, []string{query}, []string{"-csv", query}, []string{"-json", query})
	}
}
