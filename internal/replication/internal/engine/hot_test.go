package engine

import (
	"slices"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/hotkey"
)

const hotKey = 0

// A crowd reads one key from wherever the first node that runs says to.
type crowd struct {
	*script
	key   []byte
	reads float64
}

func newCrowd(tb testing.TB, seed uint64) *crowd {
	tb.Helper()
	c := &crowd{script: newScript(tb, seed, usualSettings, 5), reads: 5000}
	c.key = c.keys[hotKey].name
	c.change(hotKey, false)
	return c
}

func (c *crowd) beside() *simNode  { return c.nodes[slices.IndexFunc(c.nodes, (*simNode).runs)] }
func (c *crowd) readers() []string { return c.beside().readers[string(c.key)] }

func (c *crowd) owner() *simNode {
	n, _ := c.router.route(hotKey, false)
	return n
}

func (c *crowd) run(d time.Duration, each func()) {
	for end := c.now + d; c.now < end; each() {
		c.world.run(hotkey.TickInterval)
		c.check()
		readers := c.readers()
		if owner := c.owner(); len(readers) == 0 && owner != nil {
			readers = []string{owner.self.Addr}
		}
		for _, n := range c.nodes {
			var rates []hotkey.Rate
			if slices.Contains(readers, n.self.Addr) {
				rates = append(rates, hotkey.Rate{Key: string(c.key), Reads: c.reads / float64(len(readers))})
			}
			if n.runs() {
				n.Heat(rates, n.now())
			}
		}
	}
}

// servedAsCopy returns what a node that is not a replica would serve, or -1.
func (c *crowd) servedAsCopy(n *simNode) int {
	if n.holds(hotKey) {
		return -1
	}
	if isCopy, isFresh := n.Gate().HotCopy(n.hashes[hotKey], n.now()); isCopy && !isFresh {
		return -1
	}
	return n.item(hotKey).place
}

func TestHotCopiesAreNeverStalerThanTheBoundAndLeaveWithTheCrowd(t *testing.T) {
	for seed := range uint64(min(*simSeeds, 100)) {
		c, served := newCrowd(t, seed), 0
		check := func() {
			for _, n := range c.nodes {
				place := c.servedAsCopy(n)
				if place < 0 {
					continue
				}
				served++
				if history := c.oracle.history[hotKey]; place+1 < len(history) && c.now-history[place+1].at > topology.MaxStaleness+simStep {
					t.Fatalf("seed %d: %s serves #%d, %s after it was replaced", seed, n.self.Addr, place, c.now-history[place+1].at)
				}
			}
		}
		writeAndCheck := func() {
			if owner := c.owner(); owner != nil && c.rng.IntN(3) == 0 {
				c.oracle.write(owner, hotKey, false)
			}
			check()
		}
		c.run(3*time.Second, writeAndCheck)
		for range 3 {
			holder := c.nodes[c.rng.IntN(len(c.nodes))]
			if holder == c.beside() || holder.holds(hotKey) {
				continue
			}
			if c.rng.IntN(2) == 0 {
				c.freeze(holder)
			} else {
				holder.side = 1
			}
			c.run(c.between(simStep, 3*time.Second), writeAndCheck)
			c.heal()
			if !holder.runs() {
				c.thaw(holder)
			}
			c.run(3*time.Second, writeAndCheck)
		}
		c.run(3*time.Second, writeAndCheck)
		if served == 0 || len(c.readers()) != simPolicy.Copies+1 {
			t.Fatalf("seed %d: the readers are %v, and served %d times", seed, c.readers(), served)
		}
		c.reads = 0
		c.run(2*simPolicy.Lease, check)
		for _, n := range c.nodes {
			if c.servedAsCopy(n) >= 0 || n.HotCopiesHeld() > 0 || len(c.readers()) > 0 {
				t.Fatalf("seed %d: %s still has a copy, or the readers are %v", seed, n.self.Addr, c.readers())
			}
		}
	}
}

func TestAFrozenOwnersCopiesLapseAndItsHeirPromotesAfresh(t *testing.T) {
	c := newCrowd(t, 1)
	c.run(time.Second, func() {})
	owner := c.owner()
	c.freeze(owner)
	c.run(topology.MaxStaleness+hotkey.TickInterval, func() {})
	if slices.ContainsFunc(c.nodes, func(n *simNode) bool { return c.servedAsCopy(n) >= 0 }) || len(c.readers()) > 0 {
		t.Fatalf("a copy is still served, or the readers are %v", c.readers())
	}
	c.run(3*time.Second, func() {})
	if len(c.owner().HotKeys()) != 1 || len(c.readers()) != simPolicy.Copies+1 {
		t.Errorf("the readers are %v", c.readers())
	}
}
