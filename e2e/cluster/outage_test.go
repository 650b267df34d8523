package cluster

import (
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/e2e/internal/proc"
	"github.com/keystile/keystile/internal/testkit/testenv"
)

// An unbounded wait would reach the client's timeout, and so have no status at all.
func TestOutageFailsClosedAndPasses(t *testing.T) {
	t.Parallel()
	database, cache := testenv.Postgres(t), testenv.Redis(t)
	n := serve(t, proc.Extras(t), "--datasource", database.URL, "--challenge-store", cache.URL)
	alone := serve(t, proc.Extras(t), "--datasource", database.URL, "--challenge-store", "sql")
	p := signUp(t, n, n)
	for _, outage := range []struct {
		name       string
		nodes      []node
		begin, end func()
	}{
		{"PostgreSQL stopped", []node{n, alone}, database.Stop, database.Start},
		{"PostgreSQL frozen", []node{n, alone}, database.Freeze, database.Thaw},
		{"Redis stopped", []node{n}, cache.Stop, cache.Start},
		{"Redis frozen", []node{n}, cache.Freeze, cache.Thaw},
	} {
		var requests []func()
		for _, n := range outage.nodes {
			for path, body := range map[string]object{
				"/passkey/authenticate/options": {"username": p.name},
				"/passkey/authenticate/finish":  p.begin(t, n, "authenticate", object{}),
			} {
				requests = append(requests, func() {
					want := answer{status: http.StatusServiceUnavailable, Code: "store_unavailable"}
					assert.Equal(t, want, p.post(n, path, body), "%s: %s", outage.name, path)
				})
			}
		}
		outage.begin()
		var running sync.WaitGroup
		for _, request := range requests {
			running.Go(request)
		}
		running.Wait()
		outage.end()
		for _, n := range outage.nodes {
			require.Eventually(t, func() bool {
				return p.post(n, "/passkey/authenticate/options", object{"username": p.name}).status == http.StatusOK
			}, time.Minute, 50*time.Millisecond, outage.name)
			p.signIn(t, n, n)
			require.NotContains(t, n.Output(), testenv.Password)
		}
	}
}
