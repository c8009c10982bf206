package engine

import (
	"cmp"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/replication/internal/timeline"
)

const (
	// maxRuns bounds the ledger. Past it, the runs that ended longest ago are forgotten.
	maxRuns = 2 * topology.MaxMembers

	// shortAbsence is how long a node may be away and lose nothing, whoever dies meanwhile.
	shortAbsence = time.Second
	// A peer stands in for this node only once it has declared it down, which takes a second. So
	// within tooShortToStandIn, any such writes are among the last ones, which its death can undo.
	tooShortToStandIn = 2 * time.Second
	// verdictSpread is how far apart two members may declare the same death.
	verdictSpread = 3 * time.Second

	// A run that has changes for this node and is out of touch is waited for, before
	// those are written off. The wait is longer if it was last seen running.
	waitForDeparted = time.Second
	waitForRunning  = 5 * time.Second
)

// A ledger is the evidence: what every other run, live or gone, is known to have written,
// and how much of that this node has heard. Nodes pass their ledgers on to each other.
type ledger struct {
	runs []*run // in order of boot
	// longAbsence is this node's latest, if it has had one.
	longAbsence *absence
	// returnsAwaitedUntil is zero unless this node has just been recalled, and others may be restarting too.
	returnsAwaitedUntil time.Duration
	// recalledFrom is zero unless this node relies on a Memory, which was saved at that reading.
	recalledFrom uint64
	// legacyMetAt is the latest reading at which any node is known to have met a legacy member.
	legacyMetAt uint64
}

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

// An absence is a time for which this node was frozen or passed over, and a run may have taken writes.
type absence struct {
	from, until time.Duration
	length      time.Duration   // of all the stalls between those
	ask         uint64          // the barrier whose answer ends the doubt
	held        topology.Ranges // by the run, before the absence
	// hungUp means that a stream with the run has ended, as it does when the run declares this node down.
	hungUp bool
	// wasAside means that the run was about to exit when the absence began. Any later writes are among
	// the last ones that its end can undo, so nothing is dropped for want of a witness.
	wasAside bool
}

func (l *ledger) search(boot uint64) (int, bool) {
	return slices.BinarySearchFunc(l.runs, boot, func(r *run, boot uint64) int { return cmp.Compare(r.boot, boot) })
}

// enter returns the run with a boot, and adds it if it is new.
func (l *ledger) enter(boot uint64) *run {
	if i, found := l.search(boot); found {
		return l.runs[i]
	}
	if len(l.runs) >= maxRuns {
		l.forgetOldest()
	}
	r := &run{boot: boot}
	i, _ := l.search(boot)
	l.runs = slices.Insert(l.runs, i, r)
	return r
}

// forgetOldest always finds a run, since at most half of a full ledger's are members.
func (l *ledger) forgetOldest() {
	var oldest *run
	for _, r := range l.runs {
		if r.peer == nil && (oldest == nil || r.latest < oldest.latest) {
			oldest = r
		}
	}
	l.runs = slices.DeleteFunc(l.runs, func(r *run) bool { return r == oldest })
}

// awaitsWriteOff reports whether items may be about to be dropped, for a run that is out of touch.
func (l *ledger) awaitsWriteOff() bool {
	return slices.ContainsFunc(l.runs, func(r *run) bool { return !r.isLive() && r.isOwing() })
}

// postponeWriteOffs takes a stall out of the waits for runs, since none could be heard from during it.
func (l *ledger) postponeWriteOffs(stall time.Duration) {
	for _, r := range l.runs {
		if r.awaitedSince != 0 {
			r.awaitedSince += stall
		}
	}
}

// isOwing reports whether the run has, or may have, changes that this node needs.
func (r *run) isOwing() bool { return !r.behind.Empty() || r.absence != nil }

// isFarAhead reports whether the changes that are arriving from the run are a backlog.
func (r *run) isFarAhead() bool {
	return !r.behind.Empty() || r.absence != nil && r.absence.length > shortAbsence
}

func (r *run) isLive() bool { return r.peer != nil && r.peer.Alive() }

// passedOver returns the place in the run's log up to which no more changes will arrive. It is
// beyond heard while a request to skip ahead is on its way.
func (r *run) passedOver() uint64 {
	if r.peer == nil {
		return r.heard
	}
	return max(r.heard, r.peer.in.resumeAfter)
}

// learn takes in evidence about the run, and reports whether that shows later writes.
func (r *run) learn(news evidence) (wroteMore bool) {
	if news.Seen.At > r.seen.At {
		r.seen = news.Seen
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

// noteAbsence records that this node was away while the run was live.
func (r *run) noteAbsence(from, until time.Duration, ask uint64) {
	if r.absence == nil {
		r.absence = &absence{from: from, held: r.peer.in.claim.Held, hungUp: r.peer.contact != inStep}
	}
	r.absence.until = until
	r.absence.length += until - from
	r.absence.ask = ask
}

// noteAnswer ends the doubt about all the stalls that came before a barrier.
func (r *run) noteAnswer(ask uint64, c *clock) {
	switch askedAt := c.timeOf(ask); {
	case r.absence == nil:
	case ask >= r.absence.ask:
		r.absence = nil
	case askedAt > r.absence.from:
		r.absence.from = askedAt
		r.absence.length = min(r.absence.length, r.absence.until-askedAt)
	}
}

// shareDoubt takes the word of a peer that was away, too, and can find no witness for a run.
// The run may have started after this node left, so that this is the first it hears of it.
// It reports whether this node now needs a witness itself.
func (l *ledger) shareDoubt(r *run, news evidence, c *clock) bool {
	own := l.longAbsence
	isStranger := r.absence == nil && !r.isAccountedFor && !r.seen.Left
	if own == nil || !isStranger || c.timeOf(news.Unwitnessed) < own.from {
		return false
	}
	// This node would have met a run that began well before it left, unless that had ended too.
	if beganBefore := news.Met != 0 && c.timeOf(news.Met) < own.from-gossipSpread; beganBefore && r.metAt == 0 {
		return false
	}
	r.absence = &absence{from: own.from, until: own.until, length: own.length, ask: own.ask, hungUp: true}
	return true
}

// isUnvouched reports whether the run may have taken writes during a long absence of this
// node's, of which no witness has told.
func (r *run) isUnvouched(c *clock) bool {
	if r.absence == nil || r.absence.length <= shortAbsence {
		return false
	}
	witnessedUntil := r.absence.until - shortAbsence
	if r.seen.Left {
		witnessedUntil = r.absence.from - verdictSpread
	}
	return r.seen.At == 0 || c.timeOf(r.seen.At) < witnessedUntil
}

// mayHaveStoodIn reports whether such writes may have been in any range, and not only in those
// that the run held. One that was paused along with this node has not hung up.
func (r *run) mayHaveStoodIn(c *clock) bool {
	return r.isUnvouched(c) && r.absence.hungUp && r.absence.length > tooShortToStandIn
}

// unconfirmed returns where the run may have taken writes that no report shows yet.
func (r *run) unconfirmed(c *clock) topology.Ranges {
	switch {
	case r.absence == nil:
		return nil
	case r.mayHaveStoodIn(c):
		return topology.WholeRing()
	}
	return r.absence.held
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

// digest says how much this node knows, so that a peer can send it the rest.
func (l *ledger) digest(meeting bool) digest {
	d := digest{Latest: map[uint64]uint64{}, Meeting: meeting, LegacyMetAt: l.legacyMetAt}
	for _, r := range l.runs {
		if r.latest != 0 {
			d.Latest[r.boot] = r.latest
		}
		if r.absence != nil {
			d.Awaited = append(d.Awaited, r.boot)
		}
	}
	return d
}

// newsFor returns what this node knows beyond a peer's digest.
func (l *ledger) newsFor(d digest, c *clock, now time.Duration) (news []evidence) {
	for _, r := range l.runs {
		item := r.evidence(c, now)
		if r.latest <= d.Latest[r.boot] {
			item.Wrote = nil
		}
		if item.Wrote != nil || item.Unwitnessed != 0 || slices.Contains(d.Awaited, r.boot) {
			news = append(news, item)
		}
	}
	return news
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
