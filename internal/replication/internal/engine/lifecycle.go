package engine

import (
	"math"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// A phase is whether the node as a whole can be trusted. docs/internals/replication.md has the diagram.
type phase uint8

const (
	searching phase = iota // it is looking for the cluster, and holds nothing
	retired                // another node has replaced it, so it serves nothing, for good
	meeting                // it has found what there is to find, and is learning the members and the time
	joining                // it is filling its ranges
	serving
	waking // it was frozen, and is asking its peers what it missed
)

// A departure is how far the node has got with leaving. It only rises.
type departure uint8

const (
	staying     departure = iota
	handingOver           // it serves as before, while its successors are filled
	pausing               // it holds requests back, until its successors have its last writes
	aside                 // it sends routers on to its successors
)

// A lifecycle is the node's phase and departure, with when and why they began.
type lifecycle struct {
	startedAt time.Duration
	// isRecalled means that the node started with the items and the Memory of its last run.
	isRecalled bool

	phase      phase
	phaseSince time.Duration
	phaseAsk   uint64 // the barrier that ends the phase
	// holdUntil is how long requests wait, in a phase that interrupts serving.
	holdUntil time.Duration
	// awayFor is how long the node was frozen, while it is waking.
	awayFor time.Duration
	// hasDropped means that items have been dropped since the phase began.
	hasDropped bool

	departure      departure
	departureSince time.Duration
	departureAsk   uint64

	advanced     time.Duration // when the engine last ran
	starvedUntil time.Duration
}

// noteRun records that the engine is running. It returns for how long it had not, and
// whether it had been missing ticks before that.
func (l *lifecycle) noteRun(now time.Duration) (gap time.Duration, wasStarved bool) {
	gap = now - l.advanced
	wasStarved = l.advanced < l.starvedUntil
	l.advanced = now
	if gap > missedTick {
		l.starvedUntil = now + starvedFor
	}
	return gap, wasStarved
}

func (l *lifecycle) enter(next phase, ask uint64, now time.Duration) {
	if l.phase == serving || next == waking {
		l.holdUntil = now + maxHold
	}
	if next != waking {
		l.awayFor = 0
	}
	if next != l.phase {
		l.phaseSince = now
		l.hasDropped = false
	}
	l.phase = next
	l.phaseAsk = ask
}

// wake follows a stall. A node that was serving stops until a barrier has passed.
func (l *lifecycle) wake(stall time.Duration, ask uint64, now time.Duration) {
	next := l.phase
	if next == serving {
		next = waking
	}
	l.enter(next, ask, now)
	if next == waking {
		l.awayFor += stall
	}
}

// prolongPhase has the phase end with a later barrier.
func (l *lifecycle) prolongPhase(ask uint64) { l.phaseAsk = ask }

func (l *lifecycle) noteDrop() { l.hasDropped = true }

func (l *lifecycle) noteRecall() { l.isRecalled = true }

// depart takes a step of leaving, with the barrier that the peers must answer for it.
func (l *lifecycle) depart(next departure, ask uint64, now time.Duration) {
	l.departure = next
	l.departureAsk = ask
	l.departureSince = now
}

func (l *lifecycle) holdsRanges() bool { return l.phase >= joining }

// knowsItsRanges reports whether the holdings say which of the store's items count.
func (l *lifecycle) knowsItsRanges() bool { return l.holdsRanges() || l.isRecalled }

// publicState is what peers and routers are told. Waking is left out, since the gate
// keeps clients safe meanwhile.
func (l *lifecycle) publicState() topology.State {
	switch {
	case l.phase < serving:
		return topology.Joining
	case l.departure != staying:
		return topology.Leaving
	}
	return topology.Ready
}

// gateTimes returns until when requests are served, and until when they wait after that.
func (l *lifecycle) gateTimes(now time.Duration) (openUntil, holdUntil time.Duration) {
	const forever = math.MaxInt64 // the next Advance shortens it
	switch {
	case l.phase != serving:
		return 0, l.holdUntil
	case l.departure == pausing:
		return 0, forever
	}
	return now + stallLimit, forever
}
