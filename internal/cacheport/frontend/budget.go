package frontend

import (
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/protocol"
)

// MinInFlightBytes is the smallest budget. With less, one client's backlog of replies would make memory tight.
const MinInFlightBytes = 4 << 20

// errNoRoomForValue is memcached's answer in the same plight.
const errNoRoomForValue protocol.Error = "SERVER_ERROR out of memory writing get response"

// NoRoomReply answers a get whose value there was no memory to send. An error would cut short
// the reply to a line of several keys, so all but the last of those miss instead.
func NoRoomReply(r *protocol.Request) protocol.Reply {
	if r.Op == protocol.OpGet && r.Dialect == protocol.Text && !r.Has(protocol.LastKey) {
		return protocol.Reply{Status: protocol.NotFound}
	}
	return protocol.Reply{Err: errNoRoomForValue}
}

// idleBytesPerLoop lets the loops together keep a quarter of the budget again, for reuse.
func (f *Frontend) idleBytesPerLoop() int {
	const least = 1 << 20
	return max(int(f.config.InFlightBytes/4)/f.config.Threads, least)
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

func (f *Frontend) listBudget(list *stats.List, now, atReset *counts) {
	usage := f.Budget.Usage()
	list.Int("in_flight_bytes", int(usage.HeldBytes))
	list.Int("in_flight_limit_bytes", int(usage.LimitBytes))
	list.Int("in_flight_waiting", usage.Waiting)
	list.Uint("in_flight_waits", now.roomWaits-atReset.roomWaits)
	list.Uint("in_flight_refusals", now.loops.Refusals-atReset.loops.Refusals)
	list.Uint("stalled_kicks", now.loops.StallsEnded-atReset.loops.StallsEnded)
}
