package engine

import (
	"slices"
	"time"
)

// maxItemsToCorrect bounds the store whose versions are corrected in one go.
const maxItemsToCorrect = 100_000

// A lineage is a line of nodes that have kept one clock since its founder started. Each node
// founds one, and gives it up for any senior one that it meets. Clock readings from two
// lineages cannot be compared until the slower clock's are corrected.
type lineage struct {
	founder   uint64        // its boot
	foundedAt time.Duration // which is negative if that was before this node started
}

// An Ancestry is a lineage as a greeting tells it.
type Ancestry struct {
	Founder  uint64        `json:"founder"`
	Age      time.Duration `json:"age"`
	HadItems bool          `json:"had_items,omitempty"`
}

func (a Ancestry) isSeniorTo(other Ancestry) bool {
	switch {
	case a.Founder == 0 || a.Founder == other.Founder:
		return false
	case a.HadItems != other.HadItems:
		return a.HadItems
	}
	return a.Age > other.Age
}

// hasOutrun reports whether two nodes of one lineage disagree on its age, and this one has counted more.
func (a Ancestry) hasOutrun(other Ancestry) bool {
	return a.Founder == other.Founder && a.Age-other.Age > ageTolerance
}

func (e *Engine) ancestry(now time.Duration) Ancestry {
	return Ancestry{
		Founder:  e.lineage.founder,
		Age:      now - e.lineage.foundedAt,
		HadItems: e.dispatcher.hadItems(),
	}
}

// compareLineage follows a greeting, whose clock has just been kept up with.
func (e *Engine) compareLineage(theirs Ancestry, now time.Duration) {
	e.dispatcher.emptyJournals(now)
	ours := e.ancestry(now)
	isJunior := theirs.isSeniorTo(ours)
	if isJunior {
		e.lineage = lineage{founder: theirs.Founder, foundedAt: now - theirs.Age}
	}
	if e.life.isRecalled && ours.hasOutrun(theirs) {
		// Its wall clock has made the restart seem longer than it was, so items have expired too soon.
		e.lineage.foundedAt = now - theirs.Age
		e.holes.noteAcross(e.holdings.held, now)
	}
	e.clock.forgetOldJumps(now)
	if len(e.clock.jumps) > 0 && (!ours.HadItems || isJunior && e.hasLittleHistory()) {
		e.correctSlowClock(now)
	}
}

// hasLittleHistory reports whether nothing but this node's own items and log bears its clock's
// readings. Evidence that others have given cannot be corrected.
func (e *Engine) hasLittleHistory() bool {
	hasDeparted := func(r *run) bool { return r.isAccountedFor && r.latest != 0 && !r.isLive() }
	if e.ledger.longAbsence != nil || slices.ContainsFunc(e.ledger.runs, hasDeparted) {
		return false
	}
	return e.items.store.Stats().Items <= maxItemsToCorrect
}

// correctSlowClock is for a node that started apart from the others, on a slow clock. Its writes
// would lose to the older values that they replaced, and its empty ranges would pass for
// the deeper ones. So it moves all of those to when they really were.
func (e *Engine) correctSlowClock(now time.Duration) {
	e.holdings.correct(e.clock.corrected)
	e.purger.correct(e.clock.corrected)
	e.correctOwnFlushes(now)
	for i := range e.dispatcher.log.segments.Len() {
		for change := range entries(e.dispatcher.log.segments.At(i).entries) {
			change.version = e.clock.corrected(change.version)
			e.dispatcher.logChange(change, now)
		}
	}
	// The log has the deletes whose tombstones have gone, and the store the writes that the log has let go.
	e.items.correctVersions(now, func(change entry) { e.dispatcher.logChange(change, now) })
	e.dispatcher.log.seal(now)
	e.clock.forgetJumps()
}
