package redisstore

import (
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"

	"github.com/keystile/keystile/internal/testkit/testenv"
)

// connectCluster returns a store whose client would never look for a failover by itself.
func connectCluster(t *testing.T, group *testenv.RedisGroup) *Store {
	options, err := redis.ParseClusterURL("redis" + group.URL[len("redis+cluster"):])
	require.NoError(t, err)
	options.ClusterStateReloadInterval = 24 * time.Hour
	client := redis.NewClusterClient(options)
	t.Cleanup(func() { require.NoError(t, client.Close()) })
	return New(client, Config{Timeout: time.Minute})
}

func TestTheFirstCallAfterAFailoverSucceeds(t *testing.T) {
	t.Parallel()
	group := testenv.RedisCluster(t)
	replica := group.AddReplica(group.Nodes[0])
	adding, pinging := connectCluster(t, group), connectCluster(t, group)
	require.NoError(t, adding.Ping(t.Context()))
	require.NoError(t, pinging.Ping(t.Context()))

	group.Nodes[0].Stop()
	require.Error(t, pinging.Ping(t.Context()))
	replica.TakeOver(group.Nodes[1:]...)
	add(t, adding, 50, time.Hour, true)
	require.NoError(t, pinging.Ping(t.Context()))
	require.NoError(t, connectCluster(t, group).Ping(t.Context()), "a new node")

	replica.RedisCLI("config", "set", "maxmemory", "1")
	require.ErrorContains(t, pinging.Ping(t.Context()), "OOM", "every primary must take writes")
}
