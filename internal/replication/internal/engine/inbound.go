package engine

import (
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/timeline"
)

// inbound is what a peer has told this node, and what this node has asked it for.
type inbound struct {
	claim     claim
	live      int      // how many members it sees
	unreached []uint64 // the boots of those that it cannot reach
	digest    *digest  // its latest, or nil

	// deeper is where its claim shows a deeper replica than this node's, once isCompared.
	deeper     topology.Ranges
	isCompared bool

	answered uint64 // the latest barrier of this node's that it has answered
	isBlank  bool   // it had never had an item when it answered
	// quietSince is its latest frame, or when it began to owe an answer if that is later.
	quietSince time.Duration

	// resumeID names this node's latest request to be sent the peer's log from a place.
	// Until the peer has confirmed that, the places in its stream are for an earlier
	// request, and say nothing of what has been heard.
	resumeID, confirmedID uint64
	// resumeAfter is the latest place that the request has named. The peer leaves out all before it.
	resumeAfter uint64

	fill *fill // nil unless this node has asked the peer for one
	// filledAt is when this node asked for the latest fill that the peer has given of each range with a hole.
	filledAt timeline.Timeline
	// hasSkipped means that its last fill left ranges to other holders. It is asked for those only as a last resort.
	hasSkipped bool
}

// A fill is a transfer of all the items in some ranges, as its receiver sees it.
type fill struct {
	request fillRequest
	// basis is nil until the source has said what it is sending.
	basis *basis
	// spareRoomOnly is where this node only stands in for a source that will come back with its
	// items. It evicts none of its own for those, or a full cluster that stops would lose them.
	spareRoomOnly topology.Ranges
}

// takeClaim reports whether the peer's standing has changed.
func (in *inbound) takeClaim(c claim) (hasNewStanding bool) {
	hasNewStanding = !c.equal(&in.claim.standing)
	if hasNewStanding {
		in.isCompared = false
	}
	in.claim = c
	return hasNewStanding
}

// takeReach records how many members the peer sees, and which it cannot reach. It reports
// whether the latter have changed.
func (in *inbound) takeReach(live int, unreached []uint64) (isNews bool) {
	isNews = !slices.Equal(unreached, in.unreached)
	in.live = live
	in.unreached = unreached
	return isNews
}

func (in *inbound) takeAnswer(ask uint64) { in.answered = max(in.answered, ask) }

func (in *inbound) noteBlank(isBlank bool) { in.isBlank = isBlank }

func (in *inbound) noteCompared(deeper topology.Ranges) {
	in.deeper = deeper
	in.isCompared = true
}

func (in *inbound) restartQuiet(now time.Duration) { in.quietSince = now }

// noteResumePlace records the place that a claim names, if the peer may yet act on it.
func (in *inbound) noteResumePlace(after uint64) {
	if !in.isResumed() {
		in.resumeAfter = max(in.resumeAfter, after)
	}
}

func (in *inbound) endFill() { in.fill = nil }

func (in *inbound) confirmResume(id uint64) { in.confirmedID = id }

func (in *inbound) isQuietFor(patience, now time.Duration) bool { return now-in.quietSince >= patience }

func (in *inbound) isResumed() bool { return in.confirmedID == in.resumeID }

// request returns the fill that is wanted from the peer, which is zero if there is none.
func (in *inbound) request() fillRequest {
	if in.fill == nil {
		return fillRequest{}
	}
	return in.fill.request
}

// expects reports whether the peer's fill has begun, and covers a position.
func (in *inbound) expects(position uint32) bool {
	return in.fill != nil && in.fill.basis != nil && in.fill.basis.Ranges.Contains(position)
}

// isFilling reports whether the peer's fill has begun, and vouches for items of some version at a position.
func (in *inbound) isFilling(position uint32, version uint64) bool {
	return in.expects(position) && version >= in.fill.basis.Oldest.At(position)
}

func (in *inbound) noteFilled(askedAt timeline.Timeline, hasSkipped bool) {
	in.filledAt = in.filledAt.LaterOf(askedAt)
	in.hasSkipped = hasSkipped
}

// cancelFillIn drops the request if it overlaps some ranges, and reports whether it did.
func (in *inbound) cancelFillIn(ranges topology.Ranges) (cancelled bool) {
	cancelled = !in.request().Ranges.And(ranges).Empty()
	if cancelled {
		in.fill = nil
	}
	return cancelled
}
