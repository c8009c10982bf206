package testrig

import (
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
)

// Cluster is a set of nodes that were started with --join, and routers over them.
type Cluster struct {
	// Nodes has every node that was added, running or not.
	Nodes []*Node

	tb      testing.TB
	args    []string
	routers []*Server
}

// Node is a place in a cluster. Its Server is the latest process to run there.
type Node struct {
	*Server
	// Launcher is a command, such as nsenter, that becomes the node by exec.
	Launcher []string
	// Args are the node's flags, but for its address.
	Args []string

	host, port string
}

// NewCluster returns a cluster with no nodes yet. All of them will get args.
func NewCluster(tb testing.TB, args ...string) *Cluster {
	return &Cluster{tb: tb, args: args}
}

// StartCluster starts size nodes, all with args, and waits until they are ready.
func StartCluster(tb testing.TB, size int, args ...string) *Cluster {
	tb.Helper()
	c := NewCluster(tb, args...)
	for range size {
		c.Add()
	}
	c.AwaitReady()
	return c
}

// Add starts a node on loopback, with flags of its own, and does not wait for it to be ready.
func (c *Cluster) Add(args ...string) *Node {
	c.tb.Helper()
	return c.AddAt("127.0.0.1", nil, args...)
}

// AddAt is [Cluster.Add] for a test that has made its own network namespaces.
func (c *Cluster) AddAt(host string, launcher []string, args ...string) *Node {
	c.tb.Helper()
	n := &Node{Launcher: launcher, Args: slices.Concat(c.args, args), host: host, port: strconv.Itoa(FreePort(c.tb))}
	c.Nodes = append(c.Nodes, n)
	c.Restart(n)
	return n
}

// Restart starts a node that has ended, at the same address, and does not wait for
// it to be ready. It joins the given addresses, or else those of all the nodes.
func (c *Cluster) Restart(n *Node, join ...string) {
	c.tb.Helper()
	if len(join) == 0 {
		join = c.Addrs()
	}
	command := slices.Concat(n.Launcher, []string{Binary(c.tb), "--threads", "1"}, n.Args,
		[]string{"--join", strings.Join(join, ","), "-l", n.host, "-p", n.port})
	server := Start(c.tb, proc.Config{Path: command[0], Args: command[1:], Addr: n.addr()})
	n.Server = server
	// SIGTERM would have each node in turn hand its items over.
	c.tb.Cleanup(func() {
		if server.running() {
			server.Kill()
		}
	})
}

func (n *Node) addr() string { return net.JoinHostPort(n.host, n.port) }

func (s *Server) running() bool {
	select {
	case <-s.Done():
		return false
	default:
		return true
	}
}

// Addrs returns the cache addresses of all the nodes.
func (c *Cluster) Addrs() (addrs []string) {
	for _, n := range c.Nodes {
		addrs = append(addrs, n.addr())
	}
	return addrs
}

// Running returns the nodes that have not ended.
func (c *Cluster) Running() []*Node {
	return slices.DeleteFunc(slices.Clone(c.Nodes), func(n *Node) bool { return !n.running() })
}

// StartRouter starts a router that is told of one running node, and waits until it knows them all.
func (c *Cluster) StartRouter(args ...string) *Server {
	c.tb.Helper()
	router := StartRouter(c.tb, append([]string{"--threads", "1", "--join", c.Running()[0].Addr}, args...)...)
	c.routers = append(c.routers, router)
	c.AwaitReady()
	return router
}

// AwaitReady waits until every running node and router sees the running nodes as
// ready, and no other as live. None may be frozen, or ask for a login.
func (c *Cluster) AwaitReady() {
	c.tb.Helper()
	want := map[string]string{}
	watchers := slices.DeleteFunc(slices.Clone(c.routers), func(s *Server) bool { return !s.running() })
	for _, n := range c.Running() {
		want[n.Addr], watchers = "ready", append(watchers, n.Server)
	}
	WaitFor(c.tb, "all to see the running nodes as ready", func() bool {
		return !slices.ContainsFunc(watchers, func(s *Server) bool {
			states := s.MemberStates(c.tb)
			maps.DeleteFunc(states, func(_, state string) bool { return state == "down" || state == "gone" })
			return !maps.Equal(states, want)
		})
	})
}

// MemberStates returns the state of each member, by address, as a node or router sees it.
func (s *Server) MemberStates(tb testing.TB) map[string]string {
	tb.Helper()
	conn := s.Dial(tb)
	defer conn.Close()
	stats, states := conn.Stats("cluster"), map[string]string{}
	for name, value := range stats {
		if member, ok := strings.CutPrefix(name, "member:"); ok && strings.HasSuffix(member, ":state") {
			states[strings.TrimSuffix(member, ":state")] = value
		}
	}
	if self, isNode := stats["self"]; isNode {
		states[self] = stats["state"] // this one is first to show a stall
	}
	return states
}
