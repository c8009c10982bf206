package client_test

import (
	"bufio"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/client"
	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
	"github.com/heatsink-cache/heatsink/protocol"
)

// A fault is the reply that a fakeMember gives in place of a success.
const (
	refuse   = string(protocol.ErrNotReady)
	complain = "SERVER_ERROR out of memory"
	hangUp   = ""
)

// A fakeMember is always ready according to the feed. It answers a sync only once
// synced is set, and each command as if that had worked, unless a fault is due.
type fakeMember struct {
	addr            string
	fault           *atomic.Pointer[string] // shared by the cluster, and taken by whoever gets the next command
	synced          atomic.Bool
	commands, syncs atomic.Int64
}

type fakeCluster [2]*fakeMember

func startFakeCluster(t *testing.T) (members fakeCluster) {
	t.Helper()
	view, fault := &feed.Topology{Copies: 2}, new(atomic.Pointer[string])
	var listeners []net.Listener
	for i := range members {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		expect(t, err, nil)
		t.Cleanup(func() { _ = listener.Close() })
		members[i] = &fakeMember{addr: listener.Addr().String(), fault: fault}
		listeners = append(listeners, listener)
		view.Members = append(view.Members, topology.Member{Addr: members[i].addr, Boot: 7, Weight: 1, State: topology.Ready})
	}
	for i, listener := range listeners {
		go func() {
			for {
				conn, err := listener.Accept()
				if err != nil {
					return
				}
				go members[i].serve(conn, view)
			}
		}()
	}
	return members
}

func (c fakeCluster) fail(fault string) { c[0].fault.Store(&fault) }
func (c fakeCluster) syncs() int64      { return c[0].syncs.Load() + c[1].syncs.Load() }
func (c fakeCluster) commands() int64   { return c[0].commands.Load() + c[1].commands.Load() }

func (m *fakeMember) serve(conn net.Conn, view *feed.Topology) {
	defer conn.Close()
	linked := false
	lines := bufio.NewScanner(conn)
	for lines.Scan() {
		reply := "OK"
		switch line := lines.Text(); line {
		case feed.Command, "":
			reply = strings.TrimSpace(string(feed.Message{Topology: view}.Line()))
		case "cluster link 7":
			linked = true
		case "cluster link 7 sync 2":
			m.syncs.Add(1)
			if !m.synced.Load() {
				continue
			}
		case "v": // a value
			continue
		default:
			m.commands.Add(1)
			reply = successOf(line)
			if fault := m.fault.Swap(nil); fault != nil {
				reply = *fault
			}
			if reply == hangUp || !linked {
				return
			}
		}
		_, _ = io.WriteString(conn, reply+"\r\n")
	}
}

func successOf(command string) string {
	switch verb, _, _ := strings.Cut(command, " "); verb {
	case "gets", "gat":
		return "VALUE k 0 1 1\r\nv\r\nEND"
	case "delete":
		return "DELETED"
	case "touch":
		return "TOUCHED"
	case "incr", "decr":
		return "1"
	}
	return "STORED"
}

func TestACommandGoesToTheNextHolderOnlyIfThatIsSafe(t *testing.T) {
	k := item("k", "v")
	for name, command := range map[string]struct {
		repeatable bool
		run        func(*client.Client) error
	}{
		"get":      {true, func(c *client.Client) error { return errorOf(c.Get("k")) }},
		"multiget": {true, func(c *client.Client) error { return errorOf(c.GetMulti([]string{"k"})) }},
		"gat":      {true, func(c *client.Client) error { return errorOf(c.GetAndTouch("k", 1)) }},
		"set":      {true, func(c *client.Client) error { return c.Set(k) }},
		"replace":  {true, func(c *client.Client) error { return c.Replace(k) }},
		"delete":   {true, func(c *client.Client) error { return c.Delete("k") }},
		"touch":    {true, func(c *client.Client) error { return c.Touch("k", 1) }},
		"add":      {false, func(c *client.Client) error { return c.Add(k) }},
		"append":   {false, func(c *client.Client) error { return c.Append(k) }},
		"prepend":  {false, func(c *client.Client) error { return c.Prepend(k) }},
		"cas":      {false, func(c *client.Client) error { return c.CompareAndSwap(k) }},
		"incr":     {false, func(c *client.Client) error { return errorOf(c.Increment("k", 1)) }},
		"decr":     {false, func(c *client.Client) error { return errorOf(c.Decrement("k", 1)) }},
	} {
		t.Run(name, func(t *testing.T) {
			for fault, goesOn := range map[string]bool{refuse: true, hangUp: command.repeatable, complain: name == "multiget"} {
				members := startFakeCluster(t)
				members.fail(fault)
				err := command.run(join(t, client.Options{}, members[0].addr))
				askedBoth := members[0].commands.Load() == 1 && members[1].commands.Load() == 1
				if goesOn != (err == nil) || goesOn != askedBoth || !goesOn && members.commands() != 1 {
					t.Errorf("after %q: sent %d times, with error %v", fault, members.commands(), err)
				}
			}
		})
	}
}

func TestAMemberIsTakenBackOnlyAfterItHasSynced(t *testing.T) {
	members := startFakeCluster(t)
	c := join(t, client.Options{Timeout: time.Second}, members[0].addr)
	expect(t, errorOf(c.Get("k")), nil)
	owner := members[members[1].commands.Load()]
	members.fail(refuse)
	testrig.WaitFor(t, "a second probe", func() bool {
		expect(t, errorOf(c.Get("k")), nil)
		return owner.syncs.Load() >= 2
	})
	if n := owner.commands.Load(); n != 2 {
		t.Fatalf("the owner got %d commands, want none after its second", n)
	}
	owner.synced.Store(true)
	testrig.WaitFor(t, "the owner to be used", func() bool {
		expect(t, errorOf(c.Get("k")), nil)
		return owner.commands.Load() > 2
	})
}

func TestAKeyWithNoHolderLeftIsAnErrorAndNotAMiss(t *testing.T) {
	members := startFakeCluster(t)
	c := join(t, client.Options{}, members[0].addr)
	for range members {
		members.fail(hangUp)
		expect(t, c.Add(item("k", "v")), io.EOF)
	}
	expect(t, errorOf(c.Get("k")), io.EOF)
	expect(t, errorOf(c.GetMulti([]string{"k"})), io.EOF)
	expect(t, errorOf(c.Get("")), memcache.ErrMalformedKey)
}

func TestReadAnyCopyUsesEveryCopy(t *testing.T) {
	members := startFakeCluster(t)
	c := join(t, client.Options{ReadFrom: client.ReadAnyCopy}, members[0].addr)
	testrig.WaitFor(t, "both copies to be read", func() bool {
		expect(t, errorOf(c.Get("k")), nil)
		return members[0].commands.Load() > 0 && members[1].commands.Load() > 0
	})
}
