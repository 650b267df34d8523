package redisstore

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/internal/testkit/testenv"
	"github.com/keystile/keystile/store"
)

func connect(t *testing.T, server *testenv.Server) *Store {
	client := redis.NewClient(&redis.Options{Addr: server.Addr, Password: testenv.Password, ReadTimeout: time.Minute})
	t.Cleanup(func() { require.NoError(t, client.Close()) })
	return New(client, Config{Timeout: time.Minute})
}

// add stores entries of 2 KiB, and returns their keys.
func add(t *testing.T, s *Store, count int, ttl time.Duration, anonymous bool) (keys []store.Key) {
	t.Helper()
	for range count {
		entry := store.Entry{Key: randomKey(), Value: make([]byte, 2<<10), TTL: ttl, Anonymous: anonymous}
		require.NoError(t, s.Add(t.Context(), entry))
		keys = append(keys, entry.Key)
	}
	return keys
}

func countKept(t *testing.T, s *Store, keys []store.Key) (kept int) {
	t.Helper()
	for _, key := range keys {
		if _, err := s.Get(t.Context(), key); err == nil {
			kept++
		} else {
			require.ErrorIs(t, err, store.ErrNotFound)
		}
	}
	return kept
}

// checkFlood adds several times what Redis can hold, through one node while users are on another. Their
// entries are the oldest and expire first, so that every policy of Redis would choose them.
func checkFlood(t *testing.T, flooded, other *Store, count int) {
	users := add(t, other, 50, 10*time.Minute, false)
	strangers := add(t, flooded, count, time.Hour, true)
	users = append(users, add(t, other, 50, 10*time.Minute, false)...)
	require.Equal(t, len(users), countKept(t, other, users))
	require.Equal(t, 50, countKept(t, other, strangers[count-50:]), "the latest sign-ins go on")
	require.Zero(t, countKept(t, other, strangers[:50]))
	require.NoError(t, other.Ping(t.Context()))
}

func TestStrangersDoNotCrowdOutUsersUnderAnyPolicy(t *testing.T) {
	t.Parallel()
	for _, policy := range []string{"noeviction", "volatile-ttl", "volatile-lru", "allkeys-lru", "allkeys-random"} {
		t.Run(policy, func(t *testing.T) {
			server := testenv.Redis(t)
			server.RedisCLI("config", "set", "maxmemory", "4mb")
			server.RedisCLI("config", "set", "maxmemory-policy", policy)
			checkFlood(t, connect(t, server), connect(t, server), 4000)
			require.Contains(t, server.RedisCLI("info", "stats"), "evicted_keys:0\r")
		})
	}
}

func TestStrangersDoNotFillAClustersSmallestPrimary(t *testing.T) {
	t.Parallel()
	group := testenv.RedisCluster(t)
	group.Nodes[2].RedisCLI("config", "set", "maxmemory", "5mb")
	checkFlood(t, connectCluster(t, group), connectCluster(t, group), 9000)
}

func TestSignInsHaveRoomInACacheThatIsAlwaysFull(t *testing.T) {
	t.Parallel()
	server := testenv.Redis(t)
	server.RedisCLI("config", "set", "maxmemory", "8mb")
	server.RedisCLI("setrange", "another-program", strconv.Itoa(5<<20), "x")
	s := connect(t, server)
	checkFlood(t, s, s, 2000)
}

func TestWithoutINFOAFullRedisStillTakesEntries(t *testing.T) {
	t.Parallel()
	server := testenv.Redis(t)
	server.RedisCLI("config", "set", "maxmemory", "3mb")
	server.RedisCLI(strings.Fields("acl setuser default -@all +get +set +getdel")...)
	s := connect(t, server)
	checkFlood(t, s, s, 2000)
}

func TestAnonymousEntriesAreBoundedInNumber(t *testing.T) {
	t.Parallel()
	s := connect(t, testenv.Redis(t))
	s.anonymous.limit = 100
	reused := add(t, s, 1, time.Hour, true)[0]
	_, err := s.Take(t.Context(), reused)
	require.NoError(t, err)
	require.NoError(t, s.Add(t.Context(), store.Entry{Key: reused, Value: []byte("a user's"), TTL: time.Hour}))

	require.InDelta(t, 110, countKept(t, s, add(t, s, 500, time.Hour, true)), 10)
	require.Equal(t, 1, countKept(t, s, []store.Key{reused}))
}

func TestPingFailsUnlessRedisTakesWrites(t *testing.T) {
	t.Parallel()
	server := testenv.Redis(t)
	s := connect(t, server)
	for _, fault := range []struct{ want, begin, end string }{
		{"OOM", "config set maxmemory 1", "config set maxmemory 0"},
		{"NOREPLICAS", "config set min-replicas-to-write 1", "config set min-replicas-to-write 0"},
		{"NOPERM", "acl setuser default -set", "acl setuser default +set"},
	} {
		server.RedisCLI(strings.Fields(fault.begin)...)
		require.ErrorContains(t, s.Ping(t.Context()), fault.want)
		server.RedisCLI(strings.Fields(fault.end)...)
		require.NoError(t, s.Ping(t.Context()))
	}
	require.Equal(t, "0\n", server.RedisCLI("dbsize"))
}
