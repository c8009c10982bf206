package engine

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/replication/internal/timeline"
	"github.com/heatsink-cache/heatsink/shard"
)

// This file spreads flushes. Their origin may die before all have heard, so everyone passes them on.

const (
	// keptFlushes flushes of prefixes are kept for the members that are away.
	keptFlushes = 4096
	// A flush is kept for minFlushLife, so that a burst cannot push it out before all have heard
	// of it. maxKeptFlushes bounds the list even then.
	minFlushLife   = time.Minute
	maxKeptFlushes = 16 * keptFlushes
	// flushesPerFrame bounds the work that one frame makes for its receiver.
	flushesPerFrame = 256
)

// ErrLegacyMember refuses a flush of a prefix that some member would ignore.
const ErrLegacyMember protocol.Error = "SERVER_ERROR a member is too old to know flush_prefix"

// flushList is the flushes that this node knows of.
type flushList struct {
	// all is the effect of every flush_all. It is of a fixed size, so it goes in each pulse.
	all hlc.Flushes

	prefixes []prefixFlush     // in order of serial, with the latest flush of each prefix only
	versions map[string]uint64 // of those, by prefix
	origins  map[uint64]*origin
	// serial counts the changes to prefixes and origins. A peer is sent those since its last frame.
	serial uint64

	relayed uint64 // the serial that all peers are due to be sent
	relayAt time.Duration
}

// A prefixFlush removes the items that start with a prefix, and are older than a version.
type prefixFlush struct {
	Prefix  []byte `json:"prefix"`
	Version uint64 `json:"version"`
	Origin  uint64 `json:"origin"` // the boot of the run that took it from a client
	serial  uint64
}

func (f *prefixFlush) isWellFormed() bool {
	return len(f.Prefix) > 0 && len(f.Prefix) <= protocol.MaxKeyBytes && f.Version <= math.MaxInt64
}

// An origin is a run that has taken flushes of prefixes. Those are passed on in order, so
// one version tells how far this node has got with them.
type origin struct {
	heard     uint64 // its latest flush that has taken effect here
	forgotten uint64 // its latest flush that is too old to be in the list
	serial    uint64 // of the last change to forgotten
}

func (l *flushList) origin(boot uint64) *origin {
	if l.origins[boot] == nil {
		if len(l.origins) >= maxRuns {
			l.forgetOldestOrigin()
		}
		l.origins[boot] = new(origin)
	}
	return l.origins[boot]
}

func (l *flushList) forgetOldestOrigin() {
	var oldestBoot uint64
	oldest := uint64(math.MaxUint64)
	for boot, o := range l.origins {
		if o.heard < oldest {
			oldestBoot, oldest = boot, o.heard
		}
	}
	delete(l.origins, oldestBoot)
}

// add lists a flush, and reports whether it is news.
func (l *flushList) add(f prefixFlush) (isNews bool) {
	from, prefix := l.origin(f.Origin), string(f.Prefix)
	from.heard = max(from.heard, f.Version)
	listed, isListed := l.versions[prefix]
	if f.Version <= max(listed, from.forgotten) {
		return false
	}
	if isListed {
		l.prefixes = slices.DeleteFunc(l.prefixes, func(other prefixFlush) bool { return string(other.Prefix) == prefix })
	}
	l.serial++
	f.serial = l.serial
	l.prefixes = append(l.prefixes, f)
	l.versions[prefix] = f.Version
	return true
}

// trim keeps the list within its limits, given the present reading.
func (l *flushList) trim(reading uint64) {
	for len(l.prefixes) > keptFlushes {
		oldest := l.prefixes[0]
		if hlc.Between(oldest.Version, reading) < minFlushLife && len(l.prefixes) <= maxKeptFlushes {
			return
		}
		l.prefixes = l.prefixes[1:]
		delete(l.versions, string(oldest.Prefix))
		l.forget(oldest.Origin, oldest.Version)
	}
}

// forget records that a run's flushes up to a version can no longer be told. It reports
// whether this node has missed any of those.
func (l *flushList) forget(boot, version uint64) (hasMissed bool) {
	o := l.origin(boot)
	hasMissed = version > o.heard
	o.heard = max(o.heard, version)
	if version > o.forgotten {
		l.serial++
		o.forgotten = version
		o.serial = l.serial
	}
	return hasMissed
}

// newsAfter returns the next frame for a peer that has been sent all up to a serial, and the
// serial that the frame brings it to.
func (l *flushList) newsAfter(serial uint64) (news flushNews, reached uint64) {
	news.Forgotten = map[uint64]uint64{}
	for boot, o := range l.origins {
		if o.serial > serial {
			news.Forgotten[boot] = o.forgotten
		}
	}
	first, _ := slices.BinarySearchFunc(l.prefixes, serial+1, func(f prefixFlush, serial uint64) int { return cmp.Compare(f.serial, serial) })
	news.Prefixes = l.prefixes[first:]
	if len(news.Prefixes) <= flushesPerFrame {
		return news, l.serial
	}
	news.Prefixes = news.Prefixes[:flushesPerFrame]
	return news, news.Prefixes[flushesPerFrame-1].serial
}

// Flushed tells the peers of a flush_all on this node.
func (e *Engine) Flushed(flushes hlc.Flushes) {
	e.flushes.all = e.flushes.all.Merge(flushes, 0)
	e.members.tellAll(duePulse)
}

// FlushPrefix removes the items that start with a prefix, here at once and then on every member.
// It refuses if the flush would get a version past the limit, which is the sender's deadline.
func (e *Engine) FlushPrefix(prefix []byte, limit uint64, now time.Duration) (refusal protocol.Error) {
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
		if p.out.hasRoom() && !p.legacy {
			p.out.requestReceipt() // so that a node that is leaving waits for the flush to arrive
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
	e.promoter.notePrefixChange(prefix)
	e.onPrefixFlush(prefix, isRepeat)
}

// relayFlushes passes on what this node has been told. In a large cluster it lets some gather first.
func (e *Engine) relayFlushes(now time.Duration) {
	l := &e.flushes
	if l.relayed == l.serial || now < l.relayAt {
		return
	}
	l.relayed = l.serial
	l.relayAt = now + e.members.decisionPause()
	for _, p := range e.members.peers {
		if p.out.flushesSent < l.serial {
			p.out.due |= dueFlushes
		}
	}
}

// nextFlushNews returns a frame's worth of what a peer has not been sent.
func (e *Engine) nextFlushNews(p *Peer) (news flushNews) {
	news, p.out.flushesSent = e.flushes.newsAfter(p.out.flushesSent)
	if p.out.flushesSent < e.flushes.serial {
		p.out.due |= dueFlushes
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
	// Old news is kept only until any change that it would refuse counts as late, and so is filled in.
	until := max(it.clock.timeOf(version)+tombstoneSeconds*time.Second, now+lateChange+time.Second)
	it.store.Drop(shard.Drop{Prefix: prefix, Before: version, Until: seconds(until), Forget: it.clock.stamp(now)})
}
