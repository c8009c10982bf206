package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// An absenceKind is why this node may have missed a run's writes.
type absenceKind uint8

const (
	// wasPassedOver means that this node was running, but a router had sent its requests elsewhere.
	wasPassedOver absenceKind = iota
	// wasFrozen means that the process stalled, once or several times.
	wasFrozen
	// wasStopped means that this node has restarted from a Memory.
	wasStopped
)

// An absence is a time for which this node was away, and a run may have taken writes.
type absence struct {
	kind        absenceKind
	from, until time.Duration
	stalledFor  time.Duration   // the sum of the stalls between those
	ask         uint64          // the barrier whose answer ends the doubt
	held        topology.Ranges // by the run, before the absence
	// hungUp means that a stream with the run has ended, as it does when the run declares this node down.
	hungUp bool
	// wasAside means that the run was about to exit when the absence began. Any later writes are among
	// the last ones that its end can undo, so nothing is dropped for want of a witness.
	wasAside bool
}

// exceeds reports whether the absence must count as longer than a limit.
func (a *absence) exceeds(limit time.Duration) bool {
	switch a.kind {
	case wasPassedOver:
		return false
	case wasStopped:
		// The peers knew that this node had left, so any of them may have stood in for it, however short the time.
		return true
	default:
		return a.stalledFor > limit
	}
}

// addStall extends the absence to the end of a stall.
func (a *absence) addStall(from, until time.Duration, ask uint64) {
	if a.kind == wasPassedOver {
		a.kind = wasFrozen
	}
	a.until = until
	a.stalledFor += until - from
	a.ask = ask
}

// cutBefore leaves only the stalls after a time, up to which the run has answered.
func (a *absence) cutBefore(answeredTo time.Duration) {
	a.from = answeredTo
	remaining := a.until - answeredTo
	if a.kind == wasStopped || a.stalledFor > remaining {
		a.stalledFor = remaining
	}
	a.kind = wasFrozen
}

// beginAbsence starts a doubt about a live run, which its answer to a barrier will end.
func (r *run) beginAbsence(kind absenceKind, ask uint64, at time.Duration) {
	hungUp := r.peer.contact != inStep
	r.absence = &absence{kind: kind, from: at, until: at, ask: ask, held: r.peer.in.claim.Held, hungUp: hungUp}
}

// notePassedOver records that the run may have taken writes in this node's stead.
func (r *run) notePassedOver(ask uint64, now time.Duration) { r.beginAbsence(wasPassedOver, ask, now) }

// noteStall records that this node was frozen while the run was live.
func (r *run) noteStall(from, until time.Duration, ask uint64) {
	if r.absence == nil {
		r.beginAbsence(wasFrozen, ask, from)
	}
	r.absence.addStall(from, until, ask)
}

func (l *ledger) noteLongStall(from, until time.Duration, ask uint64) {
	l.longAbsence = &absence{kind: wasFrozen, from: from, until: until, stalledFor: until - from, ask: ask}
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
	r.absence = &absence{kind: own.kind, from: own.from, until: own.until, stalledFor: own.stalledFor, ask: own.ask, hungUp: true}
	return true
}

// noteHangUp records that a stream with a run has ended, which widens any doubt about it.
func (l *ledger) noteHangUp(r *run) {
	if r.absence != nil && !r.absence.hungUp {
		r.absence.hungUp = true
		l.markDoubtsChanged()
	}
}

// noteAnswer ends the doubt about all the stalls that came before a barrier.
func (r *run) noteAnswer(ask uint64, c *clock) {
	switch askedAt := c.timeOf(ask); {
	case r.absence == nil:
	case ask >= r.absence.ask:
		r.absence = nil
	case askedAt > r.absence.from:
		r.absence.cutBefore(askedAt)
	}
	if r.absence == nil {
		r.isAccountedFor = true
		r.unwitnessed = 0
	}
}

// settleDoubt ends an absence from which the run has not answered, with nothing dropped.
func (r *run) settleDoubt() {
	r.absence = nil
	r.isAccountedFor = true
}

// isUnvouched reports whether the run may have taken writes during a long absence of this
// node's, of which no witness has told.
func (r *run) isUnvouched(c *clock) bool {
	if r.absence == nil || !r.absence.exceeds(shortAbsence) {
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
	return r.isUnvouched(c) && r.absence.hungUp && r.absence.exceeds(tooShortToStandIn)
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
