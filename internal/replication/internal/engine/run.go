package engine

import (
	"cmp"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/timeline"
)

// A run is one life of a node's process, known by its boot.
type run struct {
	boot uint64
	peer *Peer // nil unless it is the run that this node has at its address

	// wrote is when it last took a client's write in each range. That is complete up to latest.
	wrote  timeline.Timeline
	latest uint64
	// heard is the place in its log up to which this node has every change that
	// matters to what it holds.
	heard uint64
	// behind is where it wrote something after heard that may have replaced an item here.
	behind topology.Ranges

	metAt   time.Duration // when gossip first had it as running, or zero
	seen    sighting
	absence *absence // nil unless this node has been away, and has not heard from the run since
	// isAccountedFor means that the run has answered this node, or that a doubt about it has been settled.
	isAccountedFor bool
	// unwitnessed is the end of an absence for which it was written off with no witness.
	unwitnessed uint64
	// awaitedSince is zero unless it is out of touch, and this node is waiting to write it off.
	awaitedSince time.Duration
}

// A sighting is a witness's word that it had followed a run's reports up to a moment.
type sighting struct {
	At   uint64 `json:"at"`
	Left bool   `json:"left,omitempty"` // the witness declared the run down then
}

// isOwing reports whether the run has, or may have, changes that this node needs.
func (r *run) isOwing() bool { return !r.behind.Empty() || r.absence != nil }

func (r *run) isLive() bool { return r.peer != nil && r.peer.Alive() }

// passedOver returns the place in the run's log up to which no more changes will arrive. It is
// beyond heard while a request to skip ahead is on its way.
func (r *run) passedOver() uint64 {
	if r.peer == nil {
		return r.heard
	}
	return max(r.heard, r.peer.in.resumeAfter)
}

func (r *run) seat(p *Peer) { r.peer = p }

func (r *run) unseat() { r.peer = nil }

func (r *run) noteMet(now time.Duration) { r.metAt = cmp.Or(r.metAt, now) }

func (r *run) hearUpTo(place uint64) { r.heard = max(r.heard, place) }

// rewindTo counts the run's changes after a place as unheard.
func (r *run) rewindTo(place uint64) { r.heard = min(r.heard, place) }

// witnessEnd records that this node followed the run until it declared it down.
func (r *run) witnessEnd(reading uint64) { r.seen = sighting{At: reading, Left: true} }

// witnessReturn overrules a sighting by which the run had ended.
func (r *run) witnessReturn(reading uint64) { r.seen = sighting{At: max(reading, r.seen.At+1)} }

func (r *run) startAwaiting(now time.Duration) { r.awaitedSince = now }

func (r *run) stopAwaiting() { r.awaitedSince = 0 }

// learn takes in evidence about the run, and reports whether that shows later writes.
func (r *run) learn(news evidence) (wroteMore bool) {
	if news.Seen.At > r.seen.At {
		r.seen = news.Seen
	}
	if r.seen.Left && news.Met > r.seen.At+hlc.Span(verdictSpread) {
		// It has been met since it was declared down, so it had only been frozen or cut off.
		r.seen = sighting{At: news.Met}
		r.isAccountedFor = false
	}
	latest := news.Wrote.Latest()
	if latest <= r.latest {
		return false
	}
	r.wrote = r.wrote.LaterOf(news.Wrote)
	r.latest = latest
	return true
}

// weigh works out where this node is behind the run. Writes elsewhere, and writes from
// before the oldest item of a range, can have replaced nothing here, so they count as heard.
func (r *run) weigh(h *holdings) {
	r.behind = nil
	if r.latest <= r.heard {
		return
	}
	r.behind = r.wrote.After(h.oldest.LaterOf(timeline.Everywhere(r.heard))).And(h.held)
	if r.behind.Empty() {
		r.heard = r.latest
	}
}

// patience returns how long the run is waited for when it is out of touch.
func (r *run) patience() time.Duration {
	if r.seen.At != 0 && !r.seen.Left {
		return waitForRunning
	}
	return waitForDeparted
}

// writeOff gives up on the run's changes. It returns the readings below which
// this node's items may have been replaced by them.
func (r *run) writeOff(c *clock) (stale timeline.Timeline) {
	stale = r.wrote.Within(r.behind)
	if r.isUnvouched(c) && !r.absence.wasAside {
		stale = stale.LaterOf(timeline.Uniform(r.unconfirmed(c), c.At(r.absence.until)))
		if r.mayHaveStoodIn(c) {
			r.unwitnessed = c.At(r.absence.until)
		}
	}
	r.isAccountedFor = true
	r.heard = max(r.heard, r.latest)
	r.behind = nil
	r.absence = nil
	r.awaitedSince = 0
	return stale
}

// skipTo gives up on the run's changes up to a place, which its log no longer has.
// It returns the readings below which this node's items may have been replaced by them.
func (r *run) skipTo(place uint64, h *holdings) (stale timeline.Timeline) {
	r.weigh(h)
	if place <= r.heard {
		return nil
	}
	r.heard = place
	return r.wrote.Within(r.behind).Mapped(func(wrote uint64) uint64 { return min(wrote, place) })
}

// evidence returns what this node can say of the run. It is itself a witness only while
// it follows the run's stream.
func (r *run) evidence(c *clock, now time.Duration) evidence {
	item := evidence{Boot: r.boot, Wrote: r.wrote, Seen: r.seen}
	switch {
	case r.isLive() && r.peer.contact == inStep && r.absence == nil:
		item.Seen = sighting{At: c.At(now)}
	case r.mayHaveStoodIn(c):
		item.Unwitnessed = c.At(r.absence.until)
	case !r.isLive():
		item.Unwitnessed = r.unwitnessed
	}
	if item.Unwitnessed != 0 && r.metAt != 0 {
		item.Met = c.readingAt(r.metAt)
	}
	return item
}

func (r *run) forgetWrites() {
	*r = run{boot: r.boot, peer: r.peer, heard: r.heard, isAccountedFor: true}
}
