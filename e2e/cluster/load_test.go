package cluster

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/e2e/internal/proc"
	"github.com/keystile/keystile/internal/testkit/testenv"
)

// browsers is how many sign-ins are under way at once.
const browsers = 8

// BenchmarkSignIn measures whole sign-ins (options, finish and result) with a counter that rises, so
// that each is a durable write. The clients and the servers share the machine.
//
//	go test ./cluster -run '^$' -bench SignIn -benchtime 10000x
func BenchmarkSignIn(b *testing.B) {
	database, cache := testenv.Postgres(b), testenv.Redis(b)
	for _, setUp := range []struct {
		name  string
		flags []string
	}{
		{"files", nil},
		{"postgres", []string{"--datasource", database.URL, "--challenge-store", "sql"}},
		{"postgres+redis", []string{"--datasource", database.URL, "--challenge-store", cache.URL}},
	} {
		n := serve(b, proc.Extras(b), setUp.flags...)
		people := crowd(b, n)
		b.Run(setUp.name, func(b *testing.B) {
			took := signIns(b, n, people, b.N)
			slices.Sort(took)
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "sign-ins/s")
			b.ReportMetric(took[b.N*99/100].Seconds()*1000, "p99-ms")
		})
	}
}

// BenchmarkResidentMemory measures the default build on files: idle, and along the way.
//
//	go test ./cluster -run '^$' -bench ResidentMemory -benchtime 100000x
func BenchmarkResidentMemory(b *testing.B) {
	n := serve(b, proc.Keystile(b))
	b.ResetTimer()
	b.ReportMetric(residentMB(b, n), "MB-idle")
	people, done := crowd(b, n), 0
	for _, percent := range []int{10, 50, 100} {
		done += len(signIns(b, n, people, b.N*percent/100-done))
		b.ReportMetric(residentMB(b, n), fmt.Sprintf("MB-at-%d%%", percent))
	}
}

func crowd(b *testing.B, n node) (people []person) {
	for range browsers {
		people = append(people, signUp(b, n, n))
	}
	return people
}

// signIns returns how long each of count sign-ins took.
func signIns(b *testing.B, n node, people []person, count int) []time.Duration {
	var running sync.WaitGroup
	var started atomic.Int64
	took := make([]time.Duration, count)
	for _, p := range people {
		running.Go(func() {
			for i := started.Add(1); i <= int64(count); i = started.Add(1) {
				start := time.Now()
				p.signIn(b, n, n)
				took[i-1] = time.Since(start)
			}
		})
	}
	running.Wait()
	return took
}

func residentMB(b *testing.B, n node) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", n.PID()))
	if err != nil {
		b.Skip("measuring resident memory needs Linux")
	}
	var kibibytes float64
	_, rest, _ := strings.Cut(string(status), "VmRSS:")
	_, err = fmt.Sscan(rest, &kibibytes)
	require.NoError(b, err)
	return kibibytes * 1024 / 1e6
}
