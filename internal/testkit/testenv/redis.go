package testenv

import (
	"fmt"
	"net"
	"os"
	"strings"
	"testing"
)

// Redis starts one Redis server, which keeps nothing across a restart.
func Redis(t testing.TB) *Server {
	t.Helper()
	return startRedis(t, "")
}

func startRedis(t testing.TB, config string, args ...string) *Server {
	t.Helper()
	program := Need(t, "redis-server", "redis-server")
	s := newServer(t)
	config = fmt.Sprintf("bind 127.0.0.1\nport %s\nrequirepass %s\n%s", s.port, Password, config)
	s.ready, s.quit = "+monitor master", os.Kill
	if len(args) == 0 {
		s.ready = "Ready to accept connections"
		config += "save \"\"\nrepl-diskless-sync-delay 0\nmasterauth " + Password + "\n"
	}
	s.args = append([]string{program, s.write("redis.conf", config)}, args...)
	s.URL = "redis://:" + Password + "@" + s.Addr
	s.Start()
	return s
}

// A RedisGroup is several Redis servers that act as one.
type RedisGroup struct {
	// URL names the group as a challenge store.
	URL string
	// Nodes hold the data. Under Sentinel the first is the primary and the second its replica.
	Nodes []*Server
}

// RedisSentinel starts a primary, a replica, and a Sentinel that promotes the replica soon after
// the primary stops.
func RedisSentinel(t testing.TB) *RedisGroup {
	t.Helper()
	primary := Redis(t)
	replica := startRedis(t, "replicaof 127.0.0.1 "+primary.port+"\n")
	replica.waitReply("master_link_status:up", "info", "replication")
	sentinel := startRedis(t, "sentinel monitor main 127.0.0.1 "+primary.port+" 1\nsentinel auth-pass main "+Password+
		"\nsentinel down-after-milliseconds main 2000\nsentinel failover-timeout main 5000\n", "--sentinel")
	sentinel.waitReply("master-link-status\nok", "sentinel", "replicas", "main")
	return &RedisGroup{
		URL:   "redis+sentinel://:" + Password + "@" + sentinel.Addr + "?master_name=main&password=" + Password,
		Nodes: []*Server{primary, replica},
	}
}

// RedisCluster starts three primaries that share the slots.
func RedisCluster(t testing.TB) *RedisGroup {
	t.Helper()
	g := &RedisGroup{}
	create := []string{"--cluster", "create"}
	for range 3 {
		node := startClusterNode(t)
		g.Nodes, create = append(g.Nodes, node), append(create, node.Addr)
	}
	g.Nodes[0].RedisCLI(append(create, "--cluster-yes")...)
	for _, node := range g.Nodes {
		node.waitReply("cluster_state:ok", "cluster", "info")
	}
	g.URL = "redis+cluster://:" + Password + "@" + g.Nodes[0].Addr + "?addr=" + g.Nodes[1].Addr
	return g
}

func startClusterNode(t testing.TB) *Server {
	t.Helper()
	_, busPort, _ := net.SplitHostPort(FreeAddr(t))
	s := startRedis(t, "cluster-enabled yes\ncluster-port "+busPort+"\n")
	s.busPort = busPort
	return s
}

// AddReplica gives one of a cluster's primaries a replica, and returns it.
func (g *RedisGroup) AddReplica(primary *Server) *Server {
	primary.t.Helper()
	replica, id := startClusterNode(primary.t), strings.TrimSpace(primary.RedisCLI("cluster", "myid"))
	for _, node := range g.Nodes {
		replica.RedisCLI("cluster", "meet", "127.0.0.1", node.port, node.busPort)
	}
	replica.waitReply("OK", "cluster", "replicate", id)
	replica.waitReply("master_link_status:up", "info", "replication")
	for _, node := range g.Nodes {
		node.waitReply(replica.Addr, "cluster", "replicas", id)
	}
	return replica
}

// TakeOver promotes a cluster's replica, and returns when the other living primaries know of it.
func (s *Server) TakeOver(others ...*Server) {
	s.t.Helper()
	s.RedisCLI("cluster", "failover", "takeover")
	for _, node := range others {
		node.waitReply(s.Addr+"@"+s.busPort+" master", "cluster", "nodes")
	}
}

// RedisCLI gives a Redis server a command, and returns its reply.
func (s *Server) RedisCLI(args ...string) string {
	s.t.Helper()
	program := Need(s.t, "redis-cli", "redis-tools")
	return s.run(append([]string{program, "-h", "127.0.0.1", "-p", s.port, "-a", Password, "--no-auth-warning"}, args...)...)
}

func (s *Server) waitReply(text string, command ...string) {
	s.t.Helper()
	s.process.Wait(text, func() bool { return strings.Contains(s.RedisCLI(command...), text) })
}
