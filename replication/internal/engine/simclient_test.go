package engine

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/heatsink-cache/heatsink/internal/hlc"
	"github.com/heatsink-cache/heatsink/ring"
	"github.com/heatsink-cache/heatsink/shard"
)

// The simulation's clients, and the judge of what they may read.

const simKeys = 40

// A simWrite is a set or a delete. A set's value is its place in the key's history.
type simWrite struct {
	node    *simNode
	deleted bool
	at      time.Duration
	// safe means that every holder has been told. Otherwise it is lost if its node dies.
	safe bool
	// concurrentUntil is when its node had met the others and their clocks. Until
	// then nothing orders it with other nodes' writes.
	concurrentUntil time.Duration
	unheard         bool
	// A node hands what it wrote to members that it had not met only if it still has it.
	key                      int
	beforeMeeting, forgotten bool
}

func (wr *simWrite) lost() bool { return wr.node.dead && !wr.safe || wr.forgotten }

type clients struct {
	*world
	history [simKeys][]*simWrite
	pending []*simWrite
	gentle  bool // only sets, through a router, and no evictions
}

func simKey(k int) []byte { return fmt.Append(nil, "key", k) }

func (c *clients) lock(n *simNode, k int) *shard.Entry {
	e, key := new(shard.Entry), simKey(k)
	n.Store.Lock(e, key, n.Store.Hash(key), seconds(c.elapsed(n)))
	return e
}

// route does what a router beside a node would.
func (c *clients) route(beside *simNode, k int) *simNode {
	for _, i := range beside.view.Servers(nil, ring.Position(simKey(k))) {
		for _, n := range c.nodes {
			if n.Self.Boot == beside.view.Members[i].Boot && n.runs() && n.side == beside.side && n.Gate.Access(c.elapsed(n)) == Open {
				return n
			}
		}
	}
	return nil
}

func (c *clients) act() {
	n, k := c.nodes[c.rng.IntN(len(c.nodes))], c.rng.IntN(1+c.rng.IntN(simKeys))
	switch roll := c.rng.IntN(100); {
	case !n.runs() || n.leaving:
	case c.gentle || roll < 60:
		if n = c.route(n, k); n != nil {
			c.write(n, k)
		}
	case roll < 70:
		c.write(n, k) // whether or not it holds the key, or is ready
	case roll < 85:
		e := c.lock(n, k)
		if c.without == guardForgotten {
			e.Delete()
		} else {
			e.Forget(0) // as an eviction does
		}
		e.Unlock()
	}
}

func (c *clients) write(n *simNode, k int) {
	e := c.lock(n, k)
	defer e.Unlock()
	latest, _ := e.Latest()
	version := n.Clock.Next(c.elapsed(n), latest)
	wr := &simWrite{node: n, at: c.now, deleted: !c.gentle && c.rng.IntN(3) == 0, unheard: !c.clocksAgree(n)}
	wr.key, wr.beforeMeeting = k, !c.hasMetAll(n)
	wr.unheard = wr.unheard || wr.beforeMeeting
	switch {
	case wr.deleted && c.without == guardTombstones:
		e.Delete()
	case wr.deleted:
		Bury(e, version, seconds(c.elapsed(n)))
	default:
		if err := e.Put(shard.Meta{Version: version}, fmt.Append(nil, len(c.history[k]))); err != nil {
			panic(err)
		}
	}
	n.journal.Changed(simKey(k), version)
	c.note("%s writes key%d #%d (deleted: %t)", n.Self.Addr, k, len(c.history[k]), wr.deleted)
	c.history[k], c.pending = append(c.history[k], wr), append(c.pending, wr)
}

func (c *clients) clocksAgree(n *simNode) bool {
	return c.without == guardClock || !slices.ContainsFunc(c.nodes, func(other *simNode) bool {
		return !other.dead && hlc.Between(n.Clock.At(c.elapsed(n)), other.Clock.At(c.elapsed(other))).Abs() >= simStep
	})
}

func (c *clients) hasMetAll(n *simNode) bool {
	return !slices.ContainsFunc(c.nodes, func(other *simNode) bool {
		p := n.Peer(other.Self.Addr)
		return other != n && !other.dead && (p == nil || p.member.Boot != other.Self.Boot || !p.claimed)
	})
}

// track notes which writes have become safe, and which nodes have heard the time.
func (c *clients) track() {
	settled := len(c.pending) > 0 && c.settled()
	for _, wr := range c.pending {
		if wr.unheard = wr.unheard && !wr.node.dead; wr.unheard {
			wr.concurrentUntil = c.now
			wr.unheard = !c.clocksAgree(wr.node) || !c.hasMetAll(wr.node)
		}
		if wr.beforeMeeting && !wr.node.dead {
			e := c.lock(wr.node, wr.key)
			_, has := e.Latest()
			e.Unlock()
			wr.forgotten = wr.forgotten || !has
			wr.beforeMeeting = !c.hasMetAll(wr.node) || !wr.node.Drained()
		}
		wr.safe = settled && !wr.node.dead
	}
	if settled {
		c.pending = nil
	}
}

// read returns the place in the key's history of what n would serve, or -1.
func (c *clients) read(n *simNode, k int) int {
	e := c.lock(n, k)
	defer e.Unlock()
	if !e.Found() || n.Gate.Doubts(simKey(k), e.Meta().Version) {
		return -1
	}
	place, _ := strconv.Atoi(string(e.AppendValue(nil)))
	return place
}

// checkFresh fails if n serves a value that had been replaced or deleted by a time.
func (c *clients) checkFresh(n *simNode, by time.Duration) error {
	for k, history := range c.history {
		place := c.read(n, k)
		if place < 0 || !n.held.Contains(ring.Position(simKey(k))) {
			continue
		}
		for later, wr := range history[place+1:] {
			ordered := wr.at > history[place].concurrentUntil && (wr.concurrentUntil == 0 || history[place].at < wr.node.bootAt)
			if wr.at <= by && !wr.lost() && ordered {
				return fmt.Errorf("%s serves key%d #%d, which #%d replaced", n.Self.Addr, k, place, place+1+later)
			}
		}
	}
	return nil
}

// checkKept fails if a holder lacks the latest value of a key.
func (c *clients) checkKept(n *simNode) error {
	for k, history := range c.history {
		last := len(history) - 1
		if last >= 0 && !history[last].lost() && history[last].concurrentUntil == 0 &&
			n.held.Contains(ring.Position(simKey(k))) && c.read(n, k) < 0 {
			return fmt.Errorf("%s has lost key%d", n.Self.Addr, k)
		}
	}
	return nil
}
