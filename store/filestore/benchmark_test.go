package filestore

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/internal/durable"
	"github.com/keystile/keystile/store"
)

func numbered(i int) store.Record {
	r := record("user"+strconv.Itoa(i), strconv.Itoa(i))
	r.PublicKey, r.CreatedAt = make([]byte, 77), time.Unix(1.8e9, 0)
	r.Attestation = store.Attestation{Format: "none", Type: "none", Object: make([]byte, 194), ClientDataJSON: make([]byte, 134)}
	return r
}

func fill(b *testing.B, s *Store, from, to int) {
	var batch []store.Insertion
	for i := from; i < to; i++ {
		if batch = append(batch, store.Insertion{Record: numbered(i)}); len(batch) == maxBatch || i == to-1 {
			require.NoError(b, errors.Join(s.InsertBatch(b.Context(), batch)...))
			batch = nil
		}
	}
}

// BenchmarkInsert reports the time for each passkey, alone and in batches.
func BenchmarkInsert(b *testing.B) {
	b.Run("alone", func(b *testing.B) {
		s := mustOpen(b, b.TempDir())
		for i := 0; b.Loop(); i++ {
			fill(b, s, i, i+1)
		}
	})
	b.Run("batches", func(b *testing.B) { fill(b, mustOpen(b, b.TempDir()), 0, b.N); b.StopTimer() })
}

// BenchmarkLookup reports the time at each size as a ratio to the first, and all the memory that the
// process has ever taken from the system.
func BenchmarkLookup(b *testing.B) {
	dir, filled, first := b.TempDir(), 0, 0.0
	for _, size := range []int{10_000, 100_000} {
		fill(b, mustOpen(b, dir), filled, size)
		filled = size
		b.Run(fmt.Sprint(size, "-accounts"), func(b *testing.B) {
			s, random := mustOpen(b, dir), rand.New(rand.NewPCG(1, 2))
			for b.Loop() {
				_, err := s.Get(b.Context(), rpID, []byte(strconv.Itoa(random.IntN(size))))
				require.NoError(b, err)
			}
			each := float64(b.Elapsed()) / float64(b.N)
			if first == 0 {
				first = each
			}
			var memory runtime.MemStats
			runtime.ReadMemStats(&memory)
			b.ReportMetric(each/first, "ratio")
			b.ReportMetric(float64(memory.Sys)/1e6, "MB")
		})
	}
}

// BenchmarkUse shows that the writes of different accounts wait for the disk side by side.
func BenchmarkUse(b *testing.B) {
	for _, perCore := range []int{1, 16} {
		b.Run(fmt.Sprint(perCore, "-per-core"), func(b *testing.B) {
			s, next := mustOpen(b, b.TempDir()), new(atomic.Int64)
			fill(b, s, 0, perCore*runtime.GOMAXPROCS(0))
			b.SetParallelism(perCore)
			b.ResetTimer()
			b.RunParallel(func(pb *testing.PB) {
				for r := numbered(int(next.Add(1)) - 1); pb.Next(); {
					if err := use(b.Context(), s, r, 0); err != nil {
						b.Error(err)
					}
				}
			})
		})
	}
}

// BenchmarkSignIn reports the store's part of a sign-in as a ratio to a bare durable write, in turns.
func BenchmarkSignIn(b *testing.B) {
	ctx, s, r := b.Context(), mustOpen(b, b.TempDir()), numbered(0)
	fill(b, s, 0, 1)
	bare, data, floor := filepath.Join(s.dir, "bare"), make([]byte, 1000), time.Duration(0)
	for b.Loop() {
		require.NoError(b, errors.Join(
			errorOf(s.Get(ctx, rpID, r.ID)),
			use(ctx, s, r, 0),
			errorOf(s.RemovedFrom(ctx, rpID, r.Owner.ID)),
			errorOf(s.Get(ctx, rpID, r.ID)),
		))
		start := time.Now()
		require.NoError(b, durable.WriteFile(bare, data))
		floor += time.Since(start)
	}
	b.ReportMetric(float64(b.Elapsed()-floor)/float64(floor), "ratio")
}
