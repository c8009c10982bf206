package testrig

import (
	"fmt"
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
	// Program is the binary of its routers, and of the nodes that name none, if that is not [Binary].
	Program string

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
	// Host is where it listens, and Program its binary if that is not the one under test.
	// Both may be changed before a Restart.
	Host, Program string

	port string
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
	n := c.Plan(host, launcher, args...)
	c.Restart(n)
	return n
}

// Plan gives a node its place, and leaves it to [Cluster.Restart] to start it.
func (c *Cluster) Plan(host string, launcher []string, args ...string) *Node {
	c.tb.Helper()
	n := &Node{Launcher: launcher, Args: slices.Concat(c.args, args), Host: host, port: strconv.Itoa(FreePort(c.tb))}
	c.Nodes = append(c.Nodes, n)
	return n
}

// Restart starts a node that has ended, at the same address, and does not wait for
// it to be ready. It joins the given addresses, or else those of all the nodes.
func (c *Cluster) Restart(n *Node, join ...string) {
	c.tb.Helper()
	if len(join) == 0 {
		join = c.Addrs()
	}
	program := n.Program
	if program == "" {
		program = c.program()
	}
	command := slices.Concat(n.Launcher, []string{program, "--threads", "1"}, n.Args,
		[]string{"--join", strings.Join(join, ","), "-p", n.port})
	if !slices.Contains(n.Args, "-l") {
		command = append(command, "-l", n.Host)
	}
	server := Start(c.tb, proc.Config{Path: command[0], Args: command[1:], Addr: n.addr()})
	n.Server = server
	// SIGTERM would have each node in turn hand its items over.
	c.tb.Cleanup(func() {
		if server.running() {
			server.Kill()
		}
	})
}

func (c *Cluster) program() string {
	c.tb.Helper()
	if c.Program != "" {
		return c.Program
	}
	return Binary(c.tb)
}

func (n *Node) addr() string { return net.JoinHostPort(n.Host, n.port) }

// Name returns what the cluster calls the node: its address, unless it has --advertise.
func (n *Node) Name() string {
	if i := slices.Index(n.Args, "--advertise"); i >= 0 {
		return net.JoinHostPort(n.Args[i+1], n.port)
	}
	return n.addr()
}

func (s *Server) running() bool {
	if s == nil {
		return false
	}
	select {
	case <-s.Done():
		return false
	default:
		return true
	}
}

// Addrs returns the names of all the nodes.
func (c *Cluster) Addrs() (addrs []string) {
	for _, n := range c.Nodes {
		addrs = append(addrs, n.Name())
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
	args = append([]string{"router", "--threads", "1", "--join", c.Running()[0].Addr}, args...)
	router := StartOnFreePort(c.tb, c.program(), args...)
	c.Watch(router)
	c.AwaitReady()
	return router
}

// Watch has [Cluster.AwaitReady] wait for a router that the test has started itself.
func (c *Cluster) Watch(router *Server) { c.routers = append(c.routers, router) }

// AwaitReady waits until every running node and router sees the running nodes as
// ready and filled, and no other as live. None may be frozen, or ask for a login.
func (c *Cluster) AwaitReady() {
	c.tb.Helper()
	want := map[string]string{}
	watchers := slices.DeleteFunc(slices.Clone(c.routers), func(s *Server) bool { return !s.running() })
	for _, n := range c.Running() {
		want[n.Name()] = "ready"
		watchers = append(watchers, n.Server)
	}
	var dissent string
	defer func() {
		if dissent != "" {
			c.tb.Log(dissent)
		}
	}()
	WaitFor(c.tb, "all to see the running nodes as ready", func() bool {
		dissent = ""
		return !slices.ContainsFunc(watchers, func(s *Server) bool {
			states := s.MemberStates(c.tb)
			maps.DeleteFunc(states, func(_, state string) bool { return state == "down" || state == "gone" })
			if !maps.Equal(states, want) {
				dissent = fmt.Sprint(s.Addr, " sees ", states)
			}
			return dissent != ""
		})
	})
}

// MemberStates returns the state of each member, by address, as a node or router sees it.
// A ready member that lacks some of its ranges is given as "filling".
func (s *Server) MemberStates(tb testing.TB) map[string]string {
	tb.Helper()
	conn := s.Dial(tb)
	defer conn.Close()
	stats := conn.Stats("cluster")
	states := map[string]string{}
	for name, value := range stats {
		if member, ok := strings.CutPrefix(name, "member:"); ok && strings.HasSuffix(member, ":state") {
			states[strings.TrimSuffix(member, ":state")] = value
		}
	}
	if self, isNode := stats["self"]; isNode {
		states[self] = stats["state"] // a stall shows here before it does in the list of members
	}
	for member, state := range states {
		if lacks, _ := strconv.ParseFloat(stats["member:"+member+":lacks"], 64); state == "ready" && lacks > 0 {
			states[member] = "filling"
		}
	}
	return states
}
