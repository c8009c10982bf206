package verify

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
	"github.com/heatsink-cache/heatsink/internal/cluster/listing"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// A fakeCluster is members that all hold every key. Real ones would mend what these tests break.
type fakeCluster struct {
	mu       sync.Mutex
	topology feed.Topology
	nodes    map[string]*fakeNode
	// beforeAnswer may change the cluster. If it returns false, the node hangs up.
	beforeAnswer func(addr, command string) bool
}

type fakeNode struct {
	versions    map[string]uint64
	evictedUpTo uint64
	lagMicros   int
	listings    int
}

func newFakeCluster(keys int, addrs ...string) *fakeCluster {
	c := &fakeCluster{topology: feed.Topology{Copies: len(addrs)}, nodes: map[string]*fakeNode{}}
	c.beforeAnswer = func(string, string) bool { return true }
	for _, addr := range addrs {
		c.topology.Members = append(c.topology.Members, topology.Member{Addr: addr, Weight: 1, State: topology.Ready})
		c.nodes[addr] = &fakeNode{versions: map[string]uint64{}}
		for i := range keys {
			c.nodes[addr].versions[fmt.Sprint("key", i)] = v2
		}
	}
	return c
}

func (c *fakeCluster) dial(_ context.Context, addr string) (net.Conn, error) {
	near, far := net.Pipe()
	go func() {
		defer far.Close()
		for lines := bufio.NewScanner(far); lines.Scan(); {
			reply := c.answer(addr, lines.Text())
			if reply == nil {
				return
			}
			_, _ = far.Write(reply) // a failure ends the scan
		}
	}()
	return near, nil
}

func (c *fakeCluster) answer(addr, command string) (reply []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.beforeAnswer(addr, command) {
		return nil
	}
	n := c.nodes[addr]
	switch command {
	case feed.Command:
		return feed.Message{Topology: &c.topology}.Line()
	case "stats":
		return fmt.Appendf(nil, "STAT curr_items %d\r\nEND\r\n", len(n.versions))
	case "stats cluster":
		return fmt.Appendf(nil, "STAT self %s\r\nSTAT evicted_up_to %d\r\nSTAT lag_us %d\r\nEND\r\n", addr, n.evictedUpTo, n.lagMicros)
	case listing.KeysCommand:
		n.listings++
		for key, version := range n.versions {
			reply = listing.AppendListed(reply, []byte(key), item(version).Copy)
		}
		return append(reply, "END\r\n"...)
	}
	for word := range strings.FieldsSeq(strings.TrimPrefix(command, listing.VersionsCommand)) {
		key, _ := listing.ParseKey([]byte(word))
		found := absent(0)
		if version, has := n.versions[string(key)]; has {
			found = item(version)
		}
		reply = listing.AppendCopy(reply, found.Copy)
	}
	return append(reply, "END 0\r\n"...)
}

func (c *fakeCluster) verify(t *testing.T, sample float64) *Report {
	t.Helper()
	report, err := Run(t.Context(), Options{Addr: "a", Dial: c.dial, Sample: sample, Progress: io.Discard})
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func expectCounts(t *testing.T, r *Report, keys uint64, want Counts) {
	t.Helper()
	if r.Keys != keys || r.Counts != want || !r.Complete {
		t.Errorf("got %+v, want %d keys and %+v", r, keys, want)
	}
}

func TestAKeyCountsOnceInTotalAndOnceForEachHolderThatIsWrong(t *testing.T) {
	t.Parallel()
	c := newFakeCluster(100, "a", "b", "c")
	delete(c.nodes["a"].versions, "key1")
	delete(c.nodes["b"].versions, "key1")
	delete(c.nodes["b"].versions, "key2")
	c.nodes["c"].versions["key3"] = v1
	r := c.verify(t, 1)
	expectCounts(t, r, 100, Counts{Short: 2, Differing: 1})
	for i, want := range []Counts{{Short: 1}, {Short: 2}, {Differing: 1}} {
		if r.Nodes[i].Counts != want {
			t.Errorf("got %+v, want %+v", r.Nodes[i], want)
		}
	}
}

func TestMoreFaultsThanFitInMemoryAreCountedInOnePass(t *testing.T) {
	t.Parallel()
	const keys = maxSuspects + 3*batchKeys
	c := newFakeCluster(keys, "a", "b")
	clear(c.nodes["b"].versions)
	r := c.verify(t, 1)
	expectCounts(t, r, keys, Counts{Short: keys})
	if c.nodes["a"].listings != 1 || len(r.Examples) != maxExamples {
		t.Errorf("it took %d passes, and gave %d examples", c.nodes["a"].listings, len(r.Examples))
	}
}

func TestWhatTheSourceOfAFillHadEvictedIsExcused(t *testing.T) {
	t.Parallel()
	const beyondAFloat = 1<<62 + 1<<7
	c := newFakeCluster(0, "a", "b")
	c.nodes["a"].versions = map[string]uint64{"old": beyondAFloat, "new": beyondAFloat + 1<<7}
	c.nodes["b"].evictedUpTo = beyondAFloat
	expectCounts(t, c.verify(t, 1), 2, Counts{Short: 1, Evicted: 1})
}

func TestAWriteThatALaggingMemberHasYetToDeliverIsWaitedFor(t *testing.T) {
	t.Parallel()
	c := newFakeCluster(10, "a", "b")
	delete(c.nodes["b"].versions, "key1")
	c.nodes["a"].lagMicros = 60e6
	pollsLeft := int((looksToConvict-1)*recheckPause/lagPollPause) + 1
	c.beforeAnswer = func(addr, command string) bool {
		if addr == "a" && command == "stats cluster" {
			pollsLeft--
		}
		if pollsLeft == 0 {
			c.nodes["a"].lagMicros = 0
			c.nodes["b"].versions["key1"] = v2
		}
		return true
	}
	expectCounts(t, c.verify(t, 1), 10, Counts{})
}

func TestASampleChecksItsShare(t *testing.T) {
	expectCounts(t, newFakeCluster(1000, "a", "b").verify(t, 0.1), 100, Counts{})
}

func TestKeysCannotControlATerminal(t *testing.T) {
	t.Parallel()
	c := newFakeCluster(0, "a", "b")
	c.nodes["a"].versions["\x1b[2J\r\n\xff %"] = v1
	var text strings.Builder
	if err := c.verify(t, 1).Write(&text); err != nil || !strings.Contains(text.String(), "%1B[2J%0D%0A%FF%20%25\n") {
		t.Errorf("got %q, %v", text.String(), err)
	}
}

func TestWhatCouldNotBeSeenIsNeverCalledSound(t *testing.T) {
	const hungUp = "(EOF|io: read/write on closed pipe)" // a read or a write may be the first to notice
	for reason, spoil := range map[string]func(c *fakeCluster){
		"b: it is down":   func(c *fakeCluster) { c.topology.Members[1].State = topology.Down },
		"too few members": func(c *fakeCluster) { c.topology.Members[1].State = topology.Gone },
		"100.0% of keys have no holder": func(c *fakeCluster) {
			c.topology.Members[0].Lacks = topology.WholeRing()
			c.topology.Members[1].State = topology.Joining
		},
		"b: " + hungUp: func(c *fakeCluster) {
			c.beforeAnswer = func(addr, command string) bool { return addr != "b" || command != listing.KeysCommand }
		},
		"a: " + hungUp: func(c *fakeCluster) {
			c.beforeAnswer = func(addr, command string) bool {
				return addr != "a" || !strings.HasPrefix(command, listing.VersionsCommand+" ")
			}
		},
		"during the check": func(c *fakeCluster) {
			c.beforeAnswer = func(string, string) bool {
				c.topology.Members[1].Boot++
				return true
			}
		},
	} {
		c := newFakeCluster(10, "a", "b")
		spoil(c)
		r := c.verify(t, 1)
		if r.Complete || r.HasFaults() || !regexp.MustCompile(reason).MatchString(strings.Join(r.Unchecked, "\n")) {
			t.Errorf("%s: got %+v", reason, r)
		}
	}
}
