package engine

import (
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/timeline"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
)

// This file spreads flushes. Their origin may die before all have heard, so everyone passes them on.

// ErrLegacyMember refuses a flush of a prefix that some member would ignore.
const ErrLegacyMember protocol.Error = "SERVER_ERROR a member is too old to know flush_prefix"

// Flushed tells the peers of a flush_all on this node.
func (e *Engine) Flushed(flushes hlc.Flushes, now time.Duration) {
	e.handle(now, func() {
		e.flushes.mergeAll(flushes)
		e.members.tellAll(duePulse)
	})
}

// FlushPrefix removes the items that start with a prefix, here at once and then on every member.
// It refuses if the flush would get a version past the limit, which is the sender's deadline.
func (e *Engine) FlushPrefix(prefix []byte, limit uint64, now time.Duration) (refusal protocol.Error) {
	e.handle(now, func() { refusal = e.startFlush(prefix, limit, now) })
	return refusal
}

func (e *Engine) startFlush(prefix []byte, limit uint64, now time.Duration) (refusal protocol.Error) {
	if e.members.hasLegacyMember() {
		return ErrLegacyMember
	}
	version := e.clock.stamp(now)
	if version > limit {
		return protocol.ErrNotReady
	}
	e.takeFlush(prefixFlush{Prefix: slices.Clone(prefix), Version: version, Origin: e.members.self.Boot}, now)
	e.members.tellAll(dueFlushes)
	for _, p := range e.members.peers {
		if p.out.hasRoom() {
			p.out.requestReceipt(p.dialect) // so that a node that is leaving waits for the flush to arrive
		}
	}
	return ""
}

func (e *Engine) receiveFlushes(news flushNews, now time.Duration) error {
	if !news.isWellFormed() {
		return errMalformed
	}
	var missed uint64
	for boot, version := range news.Forgotten {
		if e.flushes.forget(boot, version) {
			missed = max(missed, version)
		}
	}
	if missed != 0 {
		e.reviewer.drop(timeline.Everywhere(missed), "this node was away for so many flush_prefix commands that some are forgotten", now)
	}
	for _, f := range news.Prefixes {
		e.takeFlush(f, now)
	}
	return nil
}

func (news *flushNews) isWellFormed() bool {
	isMalformed := func(f prefixFlush) bool { return !f.isWellFormed() }
	return len(news.Forgotten) <= maxRuns && len(news.Prefixes) <= flushesPerFrame && !slices.ContainsFunc(news.Prefixes, isMalformed)
}

func (e *Engine) takeFlush(f prefixFlush, now time.Duration) {
	if isNews := e.flushes.add(f); !isNews {
		return
	}
	e.flushes.trim(e.clock.At(now))
	// A node that holds nothing yet is filled only by peers that have had its list.
	if !e.life.knowsItsRanges() {
		return
	}
	// Later writes must have higher versions, or the flush would remove those too.
	e.clock.keepUpWith(f.Version, now)
	prefix := string(f.Prefix)
	_, isRepeat := e.items.store.PendingDrops(prefix)
	e.items.flush(prefix, f.Version, now)
	e.promoter.NotePrefixChange(prefix)
	e.onPrefixFlush(prefix, isRepeat)
}

// relayFlushes passes on what this node has been told. In a large cluster it lets some gather first.
func (e *Engine) relayFlushes(now time.Duration) {
	l := &e.flushes
	if !l.takeRelayDue(e.members.decisionPause(), now) {
		return
	}
	for _, p := range e.members.peers {
		if p.out.flushesSent < l.serial {
			p.out.owe(dueFlushes)
		}
	}
}

// nextFlushNews returns a frame's worth of what a peer has not been sent.
func (e *Engine) nextFlushNews(p *Peer) (news flushNews) {
	news, p.out.flushesSent = e.flushes.newsAfter(p.out.flushesSent)
	if p.out.flushesSent < e.flushes.serial {
		p.out.owe(dueFlushes)
	}
	return news
}

// correctOwnFlushes applies a correction of this node's clock to the flushes that it took.
func (e *Engine) correctOwnFlushes(now time.Duration) {
	for _, f := range slices.Clone(e.flushes.prefixes) {
		if f.Origin == e.members.self.Boot {
			f.Version = e.clock.corrected(f.Version)
			e.takeFlush(f, now)
		}
	}
}

// flush is a delete of many keys, and leaves the same traces. It refuses the older values that
// arrive for as long as a tombstone lasts. After that, the store refuses a value from before this
// moment, unless a peer that has heard of the flush sends it in a fill.
func (it *items) flush(prefix string, version uint64, now time.Duration) {
	until := max(it.clock.timeOf(version)+tombstoneSeconds*time.Second, now+minFlushRefusal)
	it.store.Drop(shard.Drop{Prefix: prefix, Before: version, Until: seconds(until), Forget: it.clock.stamp(now)})
}
