package engine

import "time"

// A dialect is all that differs between the versions of the stream. The engine goes through a
// peer's dialect at each such point, and so never asks which version the peer speaks.
type dialect interface {
	// hasLedger reports whether the peer gives and takes evidence, and knows of flushes of prefixes.
	hasLedger() bool
	// hasBasis reports whether a fill to or from the peer comes with a basis.
	hasBasis() bool

	// isWellFormed checks a claim from the peer.
	isWellFormed(c claim) bool
	// followClaim starts this node's stream where the peer's latest claim needs it.
	followClaim(e *Engine, p *Peer, isFirst bool, now time.Duration)
	// tellPlace tells the peer how far the log has been fed.
	tellPlace(o *outbox, place uint64)
	// explainGap has the peer told where the changes were that it is about to miss.
	explainGap(d *dispatcher, p *Peer, now time.Duration)
	// takeGap drops what the peer's changes up to a place may have replaced.
	takeGap(v *reviewer, p *Peer, place uint64, reason string, now time.Duration)

	// offer returns the replicas that the peer could fill others from.
	offer(p *Peer) standing
	// fillAsOf returns the reading before which a fill for the peer needs the others' changes.
	fillAsOf(request fillRequest, c *clock, now time.Duration) uint64
	// admitFillItem reports whether an item of a fill from the peer may be stored.
	admitFillItem(h *holdings, source *Peer, r *record) bool
	// endFill records what the peer's fill has brought.
	endFill(f *filler, source *Peer, now time.Duration)
}

func dialectOf(version int) dialect {
	if version == LegacyVersion {
		return legacyDialect{}
	}
	return currentDialect{}
}

// currentDialect is the version that the engine's rules are written for.
type currentDialect struct{}

func (currentDialect) hasLedger() bool { return true }

func (currentDialect) hasBasis() bool { return true }

func (currentDialect) isWellFormed(c claim) bool { return c.Resume.ID != 0 }

func (currentDialect) followClaim(e *Engine, p *Peer, _ bool, now time.Duration) {
	if asked := p.in.claim.Resume; asked.ID != p.out.resumeID {
		p.out.resume(asked.ID, min(asked.After, e.dispatcher.log.end))
		p.restartPatience(now) // going back in the log makes a backlog that is old, but not for want of a link
	}
}

func (currentDialect) tellPlace(o *outbox, place uint64) {
	o.push(entry{kind: kindPlace, version: place})
}

func (currentDialect) explainGap(_ *dispatcher, p *Peer, _ time.Duration) {
	p.out.reportRecentWrites()
}

func (currentDialect) takeGap(v *reviewer, p *Peer, place uint64, reason string, now time.Duration) {
	if p.in.isResumed() {
		v.drop(p.run.skipTo(place, v.holdings), reason, now)
	}
}

func (currentDialect) offer(p *Peer) standing { return p.in.claim.standing }

func (currentDialect) fillAsOf(request fillRequest, _ *clock, _ time.Duration) uint64 {
	return request.AsOf
}

// admitFillItem refuses what the basis does not cover, such as the rest of a fill that was cancelled.
func (currentDialect) admitFillItem(h *holdings, source *Peer, r *record) bool {
	return source.in.expects(r.position) && r.version >= h.oldest.At(r.position)
}

func (currentDialect) endFill(f *filler, source *Peer, now time.Duration) {
	f.endByBasis(source, now)
}
