package engine

import (
	"cmp"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// maxRuns bounds the ledger. Past it, the runs that ended longest ago are forgotten.
const maxRuns = 2 * topology.MaxMembers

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
	// doubtsChanged means that the blocked ranges must be worked out anew before the input ends.
	doubtsChanged bool
}

func (l *ledger) markDoubtsChanged() { l.doubtsChanged = true }

func (l *ledger) noteDoubtsWeighed() { l.doubtsChanged = false }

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
