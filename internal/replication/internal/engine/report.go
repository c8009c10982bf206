package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/fifo"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/timeline"
)

// promptWitnesses get each report at once, and pass it on if this node goes down. So do the
// peers that lag. The rest take turns, or a large cluster would do little else.
const promptWitnesses = 4

// ownWrites is where and when this node has taken clients' writes. The others keep its
// reports in their ledgers, which is how a write is missed even after this node has gone.
//
// A write's reading is the stamp of its segment of the log. So a peer that has been sent the
// write has also been told a place that covers it.
type ownWrites struct {
	open    timeline.Arcs // the period that is under way
	closeAt time.Duration
	waiting fifo.Queue[period] // closed, and too recent to report
	// justClosed is what has been closed since the dispatcher last looked.
	justClosed timeline.Timeline

	reported   timeline.Timeline
	reportedTo uint64 // the latest reading in reported
}

// A period is the writes of up to one reportInterval.
type period struct {
	wrote    timeline.Timeline
	reportAt time.Duration
}

// follow has writes gathered by the arcs of a new view.
func (w *ownWrites) follow(view *topology.View) { w.open.Follow(view) }

// takeClosed ends the open period if it is time. It returns the writes of all
// the periods that have ended since the last call.
func (w *ownWrites) takeClosed(now time.Duration) timeline.Timeline {
	if now >= w.closeAt {
		w.close(now)
	}
	closed := w.justClosed
	w.justClosed = nil
	return closed
}

func (w *ownWrites) close(now time.Duration) {
	if !w.open.IsEmpty() {
		w.addPeriod(w.open.Take(), now)
		w.closeAt = now + reportInterval
	}
}

func (w *ownWrites) addPeriod(wrote timeline.Timeline, now time.Duration) {
	w.waiting.Push(period{wrote, now + reportDelay})
	w.justClosed = w.justClosed.LaterOf(wrote)
}

// reportDue adds the periods that are old enough to what is reported.
func (w *ownWrites) reportDue(now time.Duration) {
	for w.waiting.Len() > 0 && w.waiting.At(0).reportAt <= now {
		wrote := w.waiting.Pop().wrote
		w.reported = w.reported.LaterOf(wrote)
		w.reportedTo = max(w.reportedTo, wrote.Latest())
	}
}

// reportAll leaves nothing unreported. It is for a node that takes no more writes.
func (w *ownWrites) reportAll(now time.Duration) {
	w.close(now)
	w.reportDue(now + reportDelay)
}

// upToNow returns every write, reported or not. It is for a peer that is known to have
// missed some, and so needs no allowance for those in flight.
func (w *ownWrites) upToNow(now time.Duration) timeline.Timeline {
	w.close(now)
	all := w.reported
	for i := range w.waiting.Len() {
		all = all.LaterOf(w.waiting.At(i).wrote)
	}
	return all
}

func (w *ownWrites) allReported() bool { return w.open.IsEmpty() && w.waiting.Len() == 0 }

// A witnessChoice picks a node's prompt witnesses, from peers that are offered in a fixed order.
type witnessChoice struct {
	ownZone      string
	count        int
	hasOtherZone bool
}

// takes accepts the first few peers. If those are all in this node's zone, and so may die
// along with it, it also accepts the first that is not.
func (w *witnessChoice) takes(p *Peer) bool {
	isInOtherZone := p.member.Zone != w.ownZone
	isNeeded := w.count < promptWitnesses || isInOtherZone && !w.hasOtherZone
	if isNeeded {
		w.count++
		w.hasOtherZone = w.hasOtherZone || isInOtherZone
	}
	return isNeeded
}
