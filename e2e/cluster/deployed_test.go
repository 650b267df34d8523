package cluster

import (
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/e2e/internal/proc"
	"github.com/keystile/keystile/internal/testkit/testenv"
)

// rush signs many people up and in at once.
func rush(t *testing.T, n node) {
	var running sync.WaitGroup
	for range 24 {
		running.Go(func() { signUp(t, n, n).signIn(t, n, n) })
	}
	running.Wait()
}

func TestPostgreSQLAsItIsDeployed(t *testing.T) {
	t.Parallel()
	database := testenv.Postgres(t)
	serveOn := func(t *testing.T, url string, flags ...string) node {
		return serve(t, proc.Extras(t), append(flags, "--datasource", url, "--challenge-store", "sql")...)
	}
	t.Run("behind PgBouncer", func(t *testing.T) { rush(t, serveOn(t, testenv.PgBouncer(t, database).URL)) })

	limitedRole := func(name string) string {
		database.PSQL("CREATE ROLE " + name + " LOGIN CONNECTION LIMIT 5 PASSWORD '" + testenv.Password + "'")
		database.PSQL("CREATE SCHEMA AUTHORIZATION " + name)
		return strings.Replace(database.URL, "keystile:", name+":", 1) + "&search_path=" + name
	}
	t.Run("five connections, by the setting", func(t *testing.T) {
		rush(t, serveOn(t, limitedRole("told"), "--max-connections", "3"))
		require.Equal(t, "t", database.PSQL("SELECT COUNT(*) <= 3 FROM pg_stat_activity WHERE usename = 'told'"))
	})
	t.Run("five connections, without the setting", func(t *testing.T) { rush(t, serveOn(t, limitedRole("untold"))) })
}

var primaryFaults = map[string]func(*testenv.Server){
	"killed": (*testenv.Server).Stop,
	"silent": (*testenv.Server).Freeze,
}

// failOver fails a Redis Cluster's primary under a node. The function that it returns promotes the replica.
func failOver(t testing.TB, fault func(*testenv.Server)) (n node, p person, flags []string, promote func()) {
	group := testenv.RedisCluster(t)
	replica := group.AddReplica(group.Nodes[0])
	flags = []string{"--challenge-store", group.URL}
	n = serve(t, proc.Extras(t), flags...)
	p = signUp(t, n, n)
	fault(group.Nodes[0])
	n.awaitReadiness(t, http.StatusServiceUnavailable)
	return n, p, flags, func() { replica.TakeOver(group.Nodes[1:]...) }
}

func (n node) awaitRecovery(t testing.TB, p person) {
	n.awaitReadiness(t, http.StatusOK)
	for range 10 {
		p.signIn(t, n, n)
	}
}

func TestRedisClusterFailover(t *testing.T) {
	t.Parallel()
	for name, fault := range primaryFaults {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n, p, flags, promote := failOver(t, fault)
			promote()
			n.awaitRecovery(t, p)
			fresh := serve(t, proc.Extras(t), flags...)
			signUp(t, fresh, fresh)
		})
	}
}

// BenchmarkFailover measures the time from a replica's promotion until /readyz and ten sign-ins have
// passed, and then how long a new node takes to be ready. It reports the worst of each.
//
//	go test ./cluster -run '^$' -bench Failover -benchtime 5x
func BenchmarkFailover(b *testing.B) {
	for name, fault := range primaryFaults {
		b.Run(name, func(b *testing.B) {
			var recovery, start time.Duration
			for b.Loop() {
				n, p, flags, promote := failOver(b, fault)
				began := time.Now()
				promote()
				n.awaitRecovery(b, p)
				recovery = max(recovery, time.Since(began))
				for range 5 { // Whether a node first asks the dead primary is a matter of chance.
					began = time.Now()
					fresh := serve(b, proc.Extras(b), flags...)
					start = max(start, time.Since(began))
					fresh.Kill()
				}
			}
			b.ReportMetric(recovery.Seconds(), "s-to-recover")
			b.ReportMetric(start.Seconds(), "s-to-start")
		})
	}
}
