package frontend

import (
	"cmp"

	"github.com/heatsink-cache/heatsink/internal/inflight"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

// MinInFlightBytes is the smallest budget. With less, one client's backlog of replies would make memory tight.
const MinInFlightBytes = 4 << 20

// idleBytesPerLoop lets the loops together keep a quarter of the budget again, for reuse. More
// than the most would only keep buffers resident that a few huge values once needed.
func (f *Frontend) idleBytesPerLoop() int {
	const least, most = 1 << 20, 16 << 20
	return min(max(int(f.budgetBytes()/4)/f.config.Threads, least), most)
}

// budgetBytes returns the size that the Config asks for, or else one that suits the limit on values.
func (f *Frontend) budgetBytes() int64 {
	return cmp.Or(f.config.InFlightBytes, inflight.BytesFor(f.MaxValueBytes()))
}

// patrol has the loops deal with the clients that wait for memory, or sit on it.
func (f *Frontend) patrol() {
	if !f.Budget.IsTight() {
		return
	}
	for _, w := range f.workers {
		w.Loop.Post(w.Loop.Patrol)
	}
}

// displaceWaiter frees a client's place, if one has been waiting for memory for some time.
func (f *Frontend) displaceWaiter() {
	if f.Budget.Usage().Waiting == 0 {
		return
	}
	// The loops take turns to be first, so that one does not lose all its waiters before the others lose any.
	first := f.accepted.Load()
	for i := range uint64(len(f.workers)) {
		loop, displaced := f.workerFor(first+i).Loop, make(chan bool, 1)
		if loop.Post(func() { displaced <- loop.DisplaceWaiter() }) && <-displaced {
			return
		}
	}
}

func (f *Frontend) listBudget(list *stats.List, now, atReset *counts) {
	usage := f.Budget.Usage()
	list.Int("in_flight_bytes", int(usage.HeldBytes))
	list.Int("in_flight_limit_bytes", int(usage.LimitBytes))
	list.Int("in_flight_waiting", usage.Waiting)
	list.Uint("in_flight_waits", now.roomWaits-atReset.roomWaits)
	list.Uint("in_flight_refusals", now.loops.Refusals-atReset.loops.Refusals)
	list.Uint("stalled_kicks", now.loops.StallsEnded-atReset.loops.StallsEnded)
}
