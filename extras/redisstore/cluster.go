package redisstore

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"

	"github.com/redis/go-redis/v9"

	"github.com/keystile/keystile/store"
)

// reroute makes a cluster's client look for a failover after a fault, which by itself it does only
// once a minute. It reports whether the command was never sent, and so may be sent now.
func (s *Store) reroute(ctx context.Context, fault error) bool {
	cluster, ok := s.client.(*redis.ClusterClient)
	if !ok {
		return false
	}
	if failed, ok := errors.AsType[*net.OpError](fault); !ok || failed.Op != "dial" {
		cluster.ReloadState(ctx)
		return false
	}
	// This call reloads the topology too, and unlike ReloadState it waits for that.
	return cluster.ForEachMaster(ctx, func(context.Context, *redis.Client) error { return nil }) == nil
}

// primary returns the server that holds a key.
func (s *Store) primary(ctx context.Context, key store.Key) (redis.UniversalClient, error) {
	if cluster, ok := s.client.(*redis.ClusterClient); ok {
		return cluster.MasterForKey(ctx, s.key(key))
	}
	return s.client, nil
}

// keyOnEachPrimary finds the primaries by where random keys would go. The cluster's own list will not
// do: it keeps a dead primary whose slots have moved.
func (s *Store) keyOnEachPrimary(ctx context.Context) ([]store.Key, error) {
	cluster, ok := s.client.(*redis.ClusterClient)
	if !ok {
		return []store.Key{randomKey()}, nil
	}
	keys := map[*redis.Client]store.Key{}
	for range 256 {
		key := randomKey()
		primary, err := cluster.MasterForKey(ctx, s.key(key))
		if err != nil {
			cluster.ReloadState(ctx)
			return nil, fmt.Errorf("redisstore: finding the cluster's primaries: %w", err)
		}
		keys[primary] = key
	}
	return slices.Collect(maps.Values(keys)), nil
}

func randomKey() (key store.Key) {
	_, _ = rand.Read(key[:]) // It never fails.
	return key
}
