package engine

import (
	"errors"
	"fmt"
	"slices"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/shard"
)

// This file is all that the simulation knows of the engine's insides.

func (n *simNode) holds(k int) bool { return n.holdings.held.Contains(n.world.keys[k].position) }

func (n *simNode) isOfAnotherCluster(other *simNode) bool {
	return other.lineage.founder != n.lineage.founder && other.dispatcher.hadItems()
}

// readersAmong returns how many of a key's first servers a router may choose to read from.
func readersAmong(view *topology.View, servers []int, position uint32) (count int) {
	// The choice is random, and the simulation must be repeatable, so this finds its extent.
	for i := range servers {
		zone := view.Members[servers[i]].Zone
		view.Members[servers[i]].Zone = "wanted"
		if view.ChooseReader(servers, position, topology.ReadSameZone, "wanted") == i {
			count = i + 1
		}
		view.Members[servers[i]].Zone = zone
	}
	return count
}

// isAtRest reports whether the node has nothing left to do.
func (n *simNode) isAtRest() bool {
	h := &n.holdings
	isMoving := !n.reviewer.ringIsCalm || !h.shallow.Empty() || !h.blocked.Empty() || !h.releasing.Empty()
	isUnsettled := isMoving || h.changed || n.members.changed || n.reviewer.announcer.pending
	isBusy := n.purger.isBusy() || !n.holes.areMended() || !n.dispatcher.writes.allReported() || !n.journal.isIdle()
	if n.life.phase != serving || isUnsettled || isBusy {
		return false
	}
	return !n.members.anyLive(func(p *Peer) bool {
		s := n.network.streams[p]
		isStreaming := p.HasFrame(n.now()+maxGather) || s == nil || len(s.frames) > 0
		return !p.isReady() || isStreaming || p.out.delivered < n.dispatcher.log.end
	})
}

// checkedState is the holdings when they were last checked, which spares checking them again.
type checkedState struct {
	holdings    holdings
	description string // as last traced
}

// checkInvariants has those of docs/internals/replication.md that one node can check by itself.
func (n *simNode) checkInvariants() error {
	return errors.Join(n.checkHoldings(), n.checkItems(), n.checkLedger(), n.checkStreams())
}

func (n *simNode) checkHoldings() error {
	h, before := &n.holdings, &n.network.checked.holdings
	isUnchanged := slices.Equal(h.held, before.held) && slices.Equal(h.oldest, before.oldest) &&
		slices.Equal(h.completeFrom, before.completeFrom) && slices.Equal(h.followedFrom, before.followedFrom)
	if isUnchanged {
		return nil
	}
	*before = *h
	switch {
	case !h.oldest.After(h.completeFrom).Empty() || !h.oldest.After(h.followedFrom).Empty():
		return errors.New("a range is complete, or followed, from before its oldest item")
	case !slices.Equal(h.followedFrom.After(nil), h.held):
		return errors.New("the ranges that are followed are not those that are held")
	case !h.completeFrom.After(nil).Without(h.held).Empty():
		return errors.New("a range that is not held is complete")
	case !n.life.knowsItsRanges() && !h.held.Empty():
		return errors.New("it holds ranges before it has met the others")
	}
	return nil
}

// checkItems looks at one key in each step.
func (n *simNode) checkItems() error {
	k := int(n.world.now/simStep) % len(n.world.keys)
	key := n.world.keys[k]
	var e shard.Entry
	n.lock(&e, k)
	defer e.Unlock()
	if e.Found() && e.Meta().Version < n.holdings.oldest.At(key.position) && !n.gate.Hides(key.name, e.Meta().Version) {
		return fmt.Errorf("key%d is older than its range's oldest item", k)
	}
	for _, r := range n.ledger.runs {
		isUnheard := r.wrote.At(key.position) > max(r.heard, n.holdings.oldest.At(key.position))
		if isUnheard && n.holds(k) && n.gate.KeyAccess(key.name, n.now()) == Open {
			return fmt.Errorf("key%d is served, though the ledger shows a write in its range that has not been heard", k)
		}
	}
	requests := 0
	for _, p := range n.members.peers {
		if p.in.request().Ranges.Contains(key.position) {
			requests++
		}
	}
	if requests > 1 || requests == 1 && !n.holds(k) {
		return fmt.Errorf("key%d is requested from %d peers, and is held: %t", k, requests, n.holds(k))
	}
	return nil
}

func (n *simNode) checkLedger() error {
	for _, p := range n.members.peers {
		if i, found := n.ledger.search(p.member.Boot); !found || n.ledger.runs[i] != p.run || p.run.peer != p {
			return fmt.Errorf("%s and its run are not linked", p.member.Addr)
		}
	}
	return nil
}

func (n *simNode) checkStreams() error {
	if n.dispatcher.log.trimmed > n.dispatcher.log.end {
		return errors.New("the log is trimmed past its end")
	}
	for _, p := range n.members.peers {
		out := &p.out
		if !slices.IsSorted([]uint64{out.delivered, out.marked, out.cursor, n.dispatcher.log.end}) {
			return fmt.Errorf("the places of the stream to %s are out of order", p.member.Addr)
		}
		if !slices.IsSorted([]uint64{out.outbox.start, out.outbox.acked, out.outbox.sent, out.outbox.end()}) {
			return fmt.Errorf("the offsets of the outbox for %s are out of order", p.member.Addr)
		}
	}
	return nil
}

// describe sums up the engine's state, for the log of a run that has failed.
func (n *simNode) describe() string {
	h := &n.holdings
	text := fmt.Sprintf("%s: phase %d, holds %.3f, surplus %.3f, shallow %.3f, blocked %.3f, holes %.3f, owed %.3f, purging %t",
		n, n.life.phase, h.held.Share(), h.surplus.Share(), h.shallow.Share(), h.blocked.Share(),
		n.holes.ranges().Share(), n.holes.owed.Share(), n.purger.isBusy())
	for _, p := range n.members.peers {
		text += fmt.Sprintf(" | %s %s, behind %.3f, asked %.3f", p.member.Addr, p.Member().State, p.run.behind.Share(), p.in.request().Ranges.Share())
	}
	return text
}

func (n *simNode) traceChanges() {
	if text := n.describe(); text != n.network.checked.description {
		n.network.checked.description = text
		n.world.note(text)
	}
}
