package engine

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/hot"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/timeline"
	"github.com/heatsink-cache/heatsink/ring"
)

// This file carries a node over a restart. Its next run starts as one that was frozen
// meanwhile, so the rules for an absence decide which of its items it may keep.

func (m *members) returnWait() time.Duration { return min(m.repairAfter, maxReturnWait) }

// Memory is what a run knew when it stopped. As JSON it is part of the restart file's format.
type Memory struct {
	Reading  uint64   `json:"reading"`
	Ancestry Ancestry `json:"ancestry"`

	Held         topology.Ranges   `json:"held,omitempty"`
	Oldest       timeline.Timeline `json:"oldest,omitempty"`
	CompleteFrom timeline.Timeline `json:"complete_from,omitempty"`
	FollowedFrom timeline.Timeline `json:"followed_from,omitempty"`
	Holes        topology.Ranges   `json:"holes,omitempty"`
	Evicted      uint64            `json:"evicted,omitempty"`

	Members []topology.Member `json:"members,omitempty"` // the others that had a place on the ring
	Runs    []rememberedRun   `json:"runs,omitempty"`    // with the one that stopped

	Flushes  hlc.Flushes   `json:"flushes,omitzero"`
	Prefixes []prefixFlush `json:"prefixes,omitempty"`
	// Heard and Forgotten are those of each origin of flushes, by its boot.
	Heard     map[uint64]uint64 `json:"heard,omitempty"`
	Forgotten map[uint64]uint64 `json:"forgotten,omitempty"`
	Pins      hot.Pins          `json:"pins,omitzero"`

	LegacyMetAt uint64 `json:"legacy_met_at,omitempty"`
}

// A rememberedRun is an entry of the ledger.
type rememberedRun struct {
	evidence
	Heard          uint64 `json:"heard,omitempty"`
	IsAccountedFor bool   `json:"accounted_for,omitempty"`
	// AwayFrom is zero unless the run may have taken writes from that reading on, unheard.
	AwayFrom uint64 `json:"away_from,omitempty"`
	// WasAside means that it was stopping too, and had already sent routers away.
	WasAside bool `json:"was_aside,omitempty"`
}

// Remember is for a node that has stopped. It fails if nothing could tell a later run
// which of the items are still good.
func (e *Engine) Remember(now time.Duration) (m *Memory, err error) {
	e.handle(now, func() { m, err = e.makeMemory(now) })
	return m, err
}

func (e *Engine) makeMemory(now time.Duration) (*Memory, error) {
	if e.life.phase == retired {
		return nil, errors.New("another node has replaced this one")
	}
	if e.members.hasLegacyMember() {
		return nil, errors.New("a member is of the first release, and could not tell this node what it will miss")
	}
	e.dispatcher.emptyJournals(now)
	h := &e.holdings
	e.holes.admitNoted(now)
	m := &Memory{
		Reading: e.clock.stamp(now), Ancestry: e.ancestry(now),
		Held: h.held, Oldest: h.oldest, CompleteFrom: h.completeFrom, FollowedFrom: h.followedFrom,
		Holes: e.holes.ranges(), Evicted: e.items.evictedUpTo(),
		Flushes: e.flushes.all, Prefixes: e.flushes.prefixes, Heard: map[uint64]uint64{}, Forgotten: map[uint64]uint64{},
		Pins: e.promoter.Pins(), LegacyMetAt: e.ledger.legacyMetAt,
	}
	for boot, o := range e.flushes.origins {
		m.Heard[boot] = o.heard
		m.Forgotten[boot] = o.forgotten
	}
	for _, p := range e.members.peers {
		if !p.gone {
			m.Members = append(m.Members, p.member)
		}
	}
	for _, r := range e.ledger.runs {
		m.Runs = append(m.Runs, r.remember(&e.clock, now))
	}
	own := evidence{Boot: e.members.self.Boot, Wrote: e.dispatcher.writes.upToNow(now), Seen: sighting{At: m.Reading, Left: true}}
	m.Runs = append(m.Runs, rememberedRun{evidence: own, Heard: own.Wrote.Latest(), IsAccountedFor: true})
	return m, nil
}

func (r *run) remember(c *clock, now time.Duration) rememberedRun {
	kept := rememberedRun{
		evidence: evidence{Boot: r.boot, Wrote: r.wrote, Seen: r.seen, Unwitnessed: r.unwitnessed},
		Heard:    r.heard, IsAccountedFor: r.isAccountedFor,
	}
	if r.metAt != 0 {
		kept.Met = c.readingAt(r.metAt)
	}
	if r.absence != nil {
		kept.AwayFrom = c.readingAt(r.absence.from)
		kept.WasAside = r.absence.wasAside
	} else if r.isLive() {
		kept.AwayFrom = c.At(now)
		kept.WasAside = r.peer.in.claim.IsAside
	}
	return kept
}

// Keeps reports whether an item belongs with a Memory. Hot copies and strays do not, nor does
// what a purge has yet to reach.
func (e *Engine) Keeps(key []byte, version uint64) bool {
	return e.holdings.held.Contains(ring.Position(key)) && !e.gate.Hides(key, version)
}

// Validate checks a Memory that has come from a file.
func (m *Memory) Validate() error {
	isInvalid := func(member topology.Member) bool { return member.Validate() != nil }
	isMalformed := func(f prefixFlush) bool { return !f.isWellFormed() }
	areHoldingsSound := slices.Equal(m.FollowedFrom.After(nil), m.Held) && m.Oldest.After(m.FollowedFrom).Empty()
	if !areHoldingsSound || !m.Pins.Valid() || slices.ContainsFunc(m.Members, isInvalid) || slices.ContainsFunc(m.Prefixes, isMalformed) {
		return errors.New("what it says of the cluster is malformed")
	}
	return nil
}

// Recall gives a new engine the Memory that was saved with its store's items. Its clock must
// have been moved on by the time away. isWhole says that no item was lost to damage.
func (e *Engine) Recall(m *Memory, isWhole bool, now time.Duration) {
	e.decideAfter(now, func() { e.takeMemory(m, isWhole, now) })
}

func (e *Engine) takeMemory(m *Memory, isWhole bool, now time.Duration) {
	stoppedAt := e.clock.timeOf(m.Reading)
	e.life.noteRecall()
	e.lineage = lineage{founder: m.Ancestry.Founder, foundedAt: stoppedAt - m.Ancestry.Age}
	e.promoter.SetPins(m.Pins)
	e.flushes.recall(m)

	e.holdings.recall(m)
	e.items.noteEvicted(m.Evicted)
	e.holes.noteAcross(m.Holes, now)
	if !isWhole {
		e.holes.noteAcross(m.Held, now)
	}

	e.filler.awaitNewClaims(now)
	away := absence{kind: wasStopped, from: stoppedAt, until: now, ask: e.barriers.latest, hungUp: true}
	e.ledger.recall(m, away, &e.clock)
	e.ledger.awaitReturnsUntil(now + e.members.returnWait())
	for _, member := range m.Members {
		if member.Addr == e.members.self.Addr {
			continue
		}
		if p := e.addPeer(member, now); p != nil {
			p.becomeRecalled()
		}
	}
	e.decideAt = now
}

func (h *holdings) recall(m *Memory) {
	h.held = m.Held
	h.oldest = m.Oldest
	h.completeFrom = m.CompleteFrom
	h.setFollowedFrom(m.FollowedFrom)
}

func (l *ledger) recall(m *Memory, away absence, c *clock) {
	l.longAbsence = &away
	l.recalledFrom = m.Reading
	l.legacyMetAt = m.LegacyMetAt
	for _, kept := range m.Runs {
		l.enter(kept.Boot).recall(kept, away, c)
	}
}

func (r *run) recall(kept rememberedRun, away absence, c *clock) {
	r.learn(kept.evidence)
	r.heard = kept.Heard
	r.unwitnessed = kept.Unwitnessed
	r.isAccountedFor = kept.IsAccountedFor
	if kept.Met != 0 {
		r.metAt = cmp.Or(c.timeOf(kept.Met), 1)
	}
	if kept.AwayFrom != 0 {
		away.from = c.timeOf(kept.AwayFrom)
		away.wasAside = kept.WasAside
		r.absence = &away
	}
}

// noteLegacyMeeting takes the news that some node has met a legacy member. Such a member reports
// no writes and passes on no ledger, so a Memory from before then is of no use. Its items may have been
// replaced without a trace. The cluster may also have forgotten its runs, and peers that were told of
// their writes would take those for ones that they have missed.
func (e *Engine) noteLegacyMeeting(reading uint64, now time.Duration) {
	if voidsMemory := e.ledger.noteLegacyMeeting(reading); !voidsMemory {
		return
	}
	e.clock.keepUpWith(reading, now)
	e.reviewer.drop(timeline.Everywhere(e.clock.stamp(now)), "a member of the first release has run since this node saved its items", now)
}

// noteLegacyMeeting reports whether the ledger rested on a Memory from before the meeting. It
// then forgets the writes that it had from there.
func (l *ledger) noteLegacyMeeting(reading uint64) (voidsMemory bool) {
	if reading <= l.legacyMetAt {
		return false
	}
	l.legacyMetAt = reading
	if l.recalledFrom == 0 || reading < l.recalledFrom {
		return false
	}
	l.recalledFrom = 0
	for _, r := range l.runs {
		if !r.isLive() && r.latest < reading {
			r.forgetWrites()
		}
	}
	return true
}

func (l *ledger) awaitReturnsUntil(until time.Duration) { l.returnsAwaitedUntil = until }

func (l *ledger) stopAwaitingReturns() { l.returnsAwaitedUntil = 0 }

// awaitsReturn reports whether a member that nobody can vouch for may yet come back from a restart
// of its own. Its Memory would then say what its last run wrote. Nothing is written off
// meanwhile, or a cluster that is stopped and started would lose its items.
func (l *ledger) awaitsReturn(c *clock) bool {
	mayReturn := func(r *run) bool { return r.peer != nil && !r.peer.Alive() && r.isUnvouched(c) }
	return l.returnsAwaitedUntil != 0 && slices.ContainsFunc(l.runs, mayReturn)
}

// tendReturnWait counts the wait from the end of the search. A node that the cluster refuses never
// gets that far, so a mistake in its flags does not cost it its items.
func (e *Engine) tendReturnWait(now time.Duration) {
	switch until := e.ledger.returnsAwaitedUntil; {
	case until == 0:
	case e.life.phase == searching:
		e.ledger.awaitReturnsUntil(now + e.members.returnWait())
	case now >= until:
		e.ledger.stopAwaitingReturns()
		e.holdings.markChanged()
	}
}
