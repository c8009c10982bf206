package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/fifo"
)

const (
	// reportInterval is how often a node that takes writes tells everyone where.
	reportInterval = 200 * time.Millisecond
	// reportDelay is how old writes are when they are reported. A holder that hears of a
	// write and cannot get it drops the range, and that must not happen for the last few
	// that are in flight at every death. So a death can undo the two times together.
	reportDelay = 600 * time.Millisecond

	// Reports go at once to this many peers, which pass them on if this node goes down, and to any
	// that lag. The rest get them each slowReportInterval, or a large cluster would do little else.
	promptWitnesses    = 8
	slowReportInterval = 5 * time.Second
)

// ownWrites is where and when this node has taken clients' writes. The others keep its
// reports in their ledgers, which is how a write is missed even after this node has gone.
type ownWrites struct {
	// The open period has the arcs that were written since the last one was closed.
	open      topology.ArcSet
	latest    uint64 // the stamp of the latest write
	hasClosed bool
	closeAt   time.Duration
	waiting   fifo.Queue[period] // closed, and too recent to report
	reported  timeline
}

// A period is the writes of up to one reportInterval, with the stamp of the last.
type period struct {
	wrote    timeline
	reportAt time.Duration
}

// closeIfDue ends the open period if it is time. It reports whether any period has
// ended since the last call.
func (w *ownWrites) closeIfDue(now time.Duration) (closed bool) {
	if now >= w.closeAt {
		w.close(now)
	}
	closed = w.hasClosed
	w.hasClosed = false
	return closed
}

func (w *ownWrites) close(now time.Duration) {
	if !w.open.Empty() {
		w.addPeriod(w.open.Take(), now)
		w.closeAt = now + reportInterval
	}
}

func (w *ownWrites) addPeriod(ranges topology.Ranges, now time.Duration) {
	w.waiting.Push(period{uniform(ranges, w.latest), now + reportDelay})
	w.hasClosed = true
}

// takeReport returns the periods that are old enough to report.
func (w *ownWrites) takeReport(now time.Duration) (report timeline) {
	for w.waiting.Len() > 0 && w.waiting.At(0).reportAt <= now {
		report = report.laterOf(w.waiting.Pop().wrote)
	}
	if len(report) > 0 {
		w.reported = w.reported.laterOf(report)
	}
	return report
}

// takeFinalReport returns all that is unreported, for a node that takes no more writes.
func (w *ownWrites) takeFinalReport(now time.Duration) timeline {
	w.close(now)
	return w.takeReport(now + reportDelay)
}

// upToNow returns every write, reported or not. It is for a peer that is known to have
// missed some, and so needs no allowance for those in flight.
func (w *ownWrites) upToNow(now time.Duration) timeline {
	w.close(now)
	all := w.reported
	for i := range w.waiting.Len() {
		all = all.laterOf(w.waiting.At(i).wrote)
	}
	return all
}

func (w *ownWrites) allReported() bool { return w.open.Empty() && w.waiting.Len() == 0 }
