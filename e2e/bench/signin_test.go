package bench

import (
	"flag"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/e2e/internal/proc"
	"github.com/keystile/keystile/internal/testkit/testenv"
)

// few is the number of passkeys in a small store.
const few = 1000

var many = flag.Int("many", 10_000, "the number of passkeys in BenchmarkScale's large table")

// BenchmarkPostgres sets a sign-in on PostgreSQL beside the same requests on go-webauthn and pgx.
func BenchmarkPostgres(b *testing.B) {
	keystile := func(name string, flags ...string) *contender {
		return &contender{name: name, server: onPostgres(b, databaseWith(b, few), flags...), passkeys: few}
	}
	compete(b,
		&contender{name: "plain", server: plainOnPostgres(b, few), passkeys: few},
		keystile("stored"),
		keystile("sealed", "--sealed-challenges"),
		keystile("redis", "--challenge-store", testenv.Redis(b).URL),
	)
}

// BenchmarkFiles sets a sign-in on files beside the floor, and reports the server's memory.
func BenchmarkFiles(b *testing.B) {
	keystile := &contender{name: "keystile", server: onFiles(b, few), passkeys: few}
	idle := keystile.resident()
	compete(b,
		keystile,
		&contender{name: "floor", server: floorOnFiles(b), passkeys: few, empty: true},
		&contender{name: "floor-in-place", server: floorOnFiles(b, "--in-place"), passkeys: few, empty: true},
	)
	b.ReportMetric(idle, "keystile:MB-idle")
	reportGrowth(b, keystile.name, keystile.residentMB)
}

// BenchmarkScale sets a sign-in among many passkeys on PostgreSQL beside one among few. It also reports the import
// that fills the large table, and that table's size with its indexes and accounts.
func BenchmarkScale(b *testing.B) {
	require.GreaterOrEqual(b, *many, few, "-many")
	large := newDatabase(b)
	loaded := importPasskeys(b, proc.Extras(b), large.flags(), exportFile(b, *many))
	large.settle()
	const sizes = "SELECT %s('passkey_credentials') + %[1]s('passkey_accounts')"
	total := large.number(fmt.Sprintf(sizes, "pg_total_relation_size"))
	indexes := large.number(fmt.Sprintf(sizes, "pg_indexes_size"))
	compete(b,
		&contender{name: "many", server: onPostgres(b, large), passkeys: *many},
		&contender{name: "few", server: onPostgres(b, databaseWith(b, few)), passkeys: few},
	)
	b.ReportMetric(total/1e6, "many:MB-on-disk")
	b.ReportMetric(indexes/1e6, "many:MB-of-indexes")
	b.ReportMetric(loaded.took.Seconds(), "many:import-s")
	b.ReportMetric(loaded.peakMB, "many:import-peak-MB")
}
