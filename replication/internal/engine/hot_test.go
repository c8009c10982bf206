package engine

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/hotkey"
	"github.com/heatsink-cache/heatsink/internal/topology"
	"github.com/heatsink-cache/heatsink/ring"
)

var simPolicy = hotkey.Policy{Rate: 1000, Bandwidth: 1e9, Copies: 3, Lease: 2 * time.Second}

const hotKey = 0

// A crowd reads one key from wherever the first node that runs says to.
type crowd struct {
	*simulation
	reads float64
}

func newCrowd(tb testing.TB, seed uint64) *crowd {
	tb.Helper()
	s := &simulation{clients: clients{world: &world{rng: rand.New(rand.NewPCG(seed, 1)), copies: 2, backlog: 1 << 20}, gentle: true}}
	for i := range 5 {
		s.boot(i)
	}
	tb.Cleanup(func() {
		for _, n := range s.nodes {
			s.kill(n)
		}
	})
	s.settle()
	s.run(2*releaseDelay, false)
	c := &crowd{s, 5000}
	s.write(c.owner(), hotKey)
	return c
}

func (c *crowd) beside() *simNode  { return c.nodes[slices.IndexFunc(c.nodes, (*simNode).runs)] }
func (c *crowd) owner() *simNode   { return c.route(c.beside(), hotKey) }
func (c *crowd) readers() []string { return c.beside().readers[string(simKey(hotKey))] }

func (c *crowd) run(d time.Duration, each func()) {
	for end := c.now + d; c.now < end; each() {
		c.simulation.run(hotkey.TickInterval, false)
		readers := c.readers()
		if owner := c.owner(); len(readers) == 0 && owner != nil {
			readers = []string{owner.Self.Addr}
		}
		for _, n := range c.nodes {
			var rates []hotkey.Rate
			if slices.Contains(readers, n.Self.Addr) {
				rates = append(rates, hotkey.Rate{Key: string(simKey(hotKey)), Reads: c.reads / float64(len(readers))})
			}
			if n.runs() {
				n.Heat(rates, c.elapsed(n))
			}
		}
	}
}

// servedAsCopy returns what a node that is not a replica would serve, or -1.
func (c *crowd) servedAsCopy(n *simNode) int {
	key := simKey(hotKey)
	if n.dead || n.held.Contains(ring.Position(key)) {
		return -1
	}
	if isCopy, isFresh := n.Gate.Copy(n.Store.Hash(key), c.elapsed(n)); isCopy && !isFresh {
		return -1
	}
	return c.read(n, hotKey)
}

func TestCopiesAreNeverStalerThanTheBoundAndLeaveWithTheCrowd(t *testing.T) {
	for seed := range uint64(*simSeeds) {
		c, served := newCrowd(t, seed), 0
		check := func() {
			for _, n := range c.nodes {
				place := c.servedAsCopy(n)
				if place < 0 {
					continue
				}
				served++
				if history := c.history[hotKey]; place+1 < len(history) && c.now-history[place+1].at > topology.MaxStaleness+simStep {
					t.Fatalf("seed %d: %s serves #%d, %s after it was replaced", seed, n.Self.Addr, place, c.now-history[place+1].at)
				}
			}
		}
		writeAndCheck := func() {
			if owner := c.owner(); owner != nil && c.rng.IntN(3) == 0 {
				c.write(owner, hotKey)
			}
			check()
		}
		c.run(3*time.Second, writeAndCheck)
		for range 3 {
			holder := c.nodes[c.rng.IntN(len(c.nodes))]
			if holder == c.beside() || holder.held.Contains(ring.Position(simKey(hotKey))) {
				continue
			}
			if c.rng.IntN(2) == 0 {
				holder.frozen = true
			} else {
				holder.side = 1
			}
			c.run(c.between(simStep, 3*time.Second), writeAndCheck)
			holder.frozen, holder.side = false, 0
			c.run(3*time.Second, writeAndCheck)
		}
		if c.run(3*time.Second, writeAndCheck); served == 0 || len(c.readers()) != simPolicy.Copies+1 {
			t.Fatalf("seed %d: the readers are %v, and served %d times", seed, c.readers(), served)
		}
		c.reads = 0
		c.run(2*simPolicy.Lease, check)
		for _, n := range c.nodes {
			if c.servedAsCopy(n) >= 0 || n.CopiesHeld() > 0 || len(c.readers()) > 0 {
				t.Fatalf("seed %d: %s still has a copy, or the readers are %v", seed, n.Self.Addr, c.readers())
			}
		}
	}
}

func TestAFrozenOwnersCopiesLapseAndItsHeirPromotesAfresh(t *testing.T) {
	c := newCrowd(t, 1)
	c.run(time.Second, func() {})
	owner := c.owner()
	owner.frozen = true
	c.run(topology.MaxStaleness+hotkey.TickInterval, func() {})
	if slices.ContainsFunc(c.nodes, func(n *simNode) bool { return c.servedAsCopy(n) >= 0 }) || len(c.readers()) > 0 {
		t.Fatalf("a copy is still served, or the readers are %v", c.readers())
	}
	if c.run(3*time.Second, func() {}); len(c.owner().HotKeys()) != 1 || len(c.readers()) != simPolicy.Copies+1 {
		t.Errorf("the readers are %v", c.readers())
	}
}

func TestAKeyThatChangedManyTimesIsSentOnceInABatch(t *testing.T) {
	s := settledPair(t)
	sender := s.nodes[0]
	before := sender.Counts().Sent
	for range 100 {
		s.write(sender, 0)
	}
	if s.settle(); sender.Counts().Sent-before != 1 || s.read(s.nodes[1], 0) != 99 {
		t.Errorf("sent %d records, and the replica has #%d", sender.Counts().Sent-before, s.read(s.nodes[1], 0))
	}
}
