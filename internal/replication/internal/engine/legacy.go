package engine

import (
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/replication/internal/timeline"
)

// legacyDialect adapts version 1 of the stream to the engine. That version has no ledger, no
// places in the log and no basis for a fill, so this file makes up for them from the claims.
type legacyDialect struct{}

func (legacyDialect) hasLedger() bool { return false }

func (legacyDialect) hasBasis() bool { return false }

func (legacyDialect) isWellFormed(claim) bool { return true }

// followClaim starts the stream at the end of the log, since a fill brings the peer all that is
// older. No testimony will follow, so the claim is also the peer's whole account of itself.
func (legacyDialect) followClaim(e *Engine, p *Peer, isFirst bool, now time.Duration) {
	if isFirst {
		p.out.moveTo(e.dispatcher.log.end)
	}
	e.introduce(p, now)
}

// tellPlace does nothing, because the peer does not know that kind of record.
func (legacyDialect) tellPlace(*outbox, uint64) {}

// explainGap puts the ranges in the claim, since the peer takes no reports.
func (legacyDialect) explainGap(d *dispatcher, p *Peer, now time.Duration) {
	p.out.claimDoubt(d.writes.upToNow(now).After(timeline.Everywhere(p.out.cursor)))
}

func (legacyDialect) takeGap(v *reviewer, p *Peer, place uint64, reason string, now time.Duration) {
	v.drop(timeline.Uniform(p.in.claim.Doubt, min(place+1, v.clock.stamp(now))), reason, now)
}

// offer has the replicas that the peer has filled pass for the deepest there are, since it does
// not say how deep they are.
func (legacyDialect) offer(p *Peer) standing { return standing{Held: p.in.claim.served()} }

// fillAsOf takes the present, since the peer's request names no reading.
func (legacyDialect) fillAsOf(_ fillRequest, c *clock, now time.Duration) uint64 { return c.stamp(now) }

// admitFillItem makes room for old items as they come, since no basis has announced them.
func (legacyDialect) admitFillItem(h *holdings, source *Peer, r *record) bool {
	if r.version < h.oldest.At(r.position) {
		h.beginFill(source.in.claim.Held.And(h.held), nil)
	}
	return true
}

// endFill goes by the peer's latest claim, since the peer sends only what it still has.
func (legacyDialect) endFill(f *filler, source *Peer, now time.Duration) {
	ranges := source.in.fill.request.Ranges.And(source.in.claim.served())
	f.holes.noteFilled(source, &basis{Ranges: ranges}, source.in.fill.request.ID, now)
	f.holdings.beginFill(ranges, nil)
	f.holdings.endFill(ranges, nil)
	source.in.endFill()
}

// hasLegacyMember reports whether a member that speaks version 1 of the stream is running, or may soon be back.
func (m *members) hasLegacyMember() bool {
	return slices.ContainsFunc(m.peers, func(p *Peer) bool { return !p.dialect.hasLedger() && !p.gone })
}
