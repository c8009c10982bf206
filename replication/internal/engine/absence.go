package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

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

// noteAbsence records that this node was away while the run was live.
func (r *run) noteAbsence(from, until time.Duration, ask uint64) {
	if r.absence == nil {
		r.absence = &absence{from: from, held: r.peer.in.claim.Held, hungUp: r.peer.contact != inStep}
	}
	r.absence.until = until
	r.absence.length += until - from
	r.absence.ask = ask
}

func (l *ledger) noteLongStall(from, until time.Duration, ask uint64) {
	l.longAbsence = &absence{from: from, until: until, length: until - from, ask: ask}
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
		r.absence.from = askedAt
		r.absence.length = min(r.absence.length, r.absence.until-askedAt)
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
