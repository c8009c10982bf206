package engine

import (
	"encoding/binary"
	"time"

	"github.com/heatsink-cache/heatsink/internal/mark"
	"github.com/heatsink-cache/heatsink/shard"
)

// maxBatchBytes ends a batch, which then has at most one value more.
const maxBatchBytes = 128 << 10

// Hello returns the greeting for a new stream to a live peer.
func (e *Engine) Hello(p *Peer, now time.Duration) Hello {
	hello := Hello{From: e.Self, To: p.member.Boot, Clock: e.Clock.At(now), Intro: *p.intro}
	for _, other := range e.peers {
		if !other.alive {
			hello.Absent = append(hello.Absent, Absentee{other.member, now - other.since})
		}
	}
	return hello
}

// Connected says that a new stream to the peer is open. It starts with this
// node's state, and resumes after what was acknowledged.
func (e *Engine) Connected(p *Peer) {
	p.connected, p.claimIsDue, p.pulseIsDue, p.hot.noticesAreDue, p.outbox.sent = true, true, true, true, p.outbox.acked
}

// Acked says that the peer has applied the batches up to an offset.
func (e *Engine) Acked(p *Peer, offset uint64) error {
	if offset > p.outbox.end() {
		return errMalformed
	}
	p.outbox.ack(offset)
	return nil
}

// HasFrame reports whether NextFrame has anything for the peer.
func (p *Peer) HasFrame() bool {
	return p.claimIsDue || p.pulseIsDue || p.hot.noticesAreDue || p.hot.crowdsDue != nil || len(p.outbox.unsent()) > 0
}

// AwaitsAck reports whether the peer has yet to acknowledge a batch, and how far it has.
func (p *Peer) AwaitsAck() (acked uint64, waiting bool) {
	return p.outbox.acked, p.outbox.sent > p.outbox.acked
}

// NextFrame appends the next frame for a peer that HasFrame. State goes first,
// and the claim before the pulse, so that whoever answers a barrier has seen both,
// and an answer vouches for both.
func (e *Engine) NextFrame(p *Peer, dst []byte, now time.Duration) []byte {
	switch {
	case p.claimIsDue:
		p.claimIsDue = false
		return appendJSON(dst, frameClaim, Claim{Held: e.held, Unfilled: e.unfilled, Pull: p.pull, Doubt: p.doubt})
	case p.pulseIsDue:
		p.pulseIsDue = false
		return appendJSON(dst, framePulse, pulse{
			Clock: e.Clock.At(now), State: e.publicState(now), Live: e.liveCount(), Ask: e.ask,
			Blank: !e.wroteLocally && e.counts.Applied == 0, Flushes: e.flushes, Pins: e.pins,
		})
	case p.hot.noticesAreDue:
		p.hot.noticesAreDue = false
		return appendJSON(dst, frameHot, e.noticesFor(p))
	case p.hot.crowdsDue != nil:
		dst, p.hot.crowdsDue = appendJSON(dst, frameCrowds, p.hot.crowdsDue), nil
		return dst
	}
	dst = append(dst, frameBatch)
	header := len(dst)
	dst = append(dst, make([]byte, batchHeaderBytes)...)
	var sent sentStates
	for unsent := p.outbox.unsent(); len(unsent) > 0 && len(dst)-header < maxBatchBytes; {
		group := e.prefetchEntries(unsent)
		for _, hash := range group {
			next := readEntry(unsent)
			unsent, p.outbox.sent = unsent[next.size():], p.outbox.sent+uint64(next.size())
			if dst = e.appendRecord(dst, next, hash, &sent, now); len(dst)-header >= maxBatchBytes {
				break
			}
		}
	}
	for i, n := range [...]uint64{p.outbox.sent, e.Clock.Next(now, 0), e.Horizon()} {
		binary.LittleEndian.PutUint64(dst[header+8*i:], n)
	}
	return dst
}

// groupSize keys have their cache misses overlap.
const groupSize = 32

func (e *Engine) prefetchEntries(data []byte) []shard.Hash {
	hashes := e.scratch.hashes[:0]
	for next := range entries(data) {
		if hashes = append(hashes, e.Store.Hash(next.key)); len(hashes) == groupSize {
			break
		}
	}
	e.scratch.hashes = hashes
	e.Store.Prefetch(hashes)
	return hashes
}

// sentStates is what a batch has lately carried. The first entry for a key sends
// its latest state, so a key that changed many times is sent once.
type sentStates [128]struct {
	hash    shard.Hash
	version uint64
}

func (e *Engine) appendRecord(dst []byte, next entry, hash shard.Hash, sent *sentStates, now time.Duration) []byte {
	r := record{entry: next}
	if !r.hasState() {
		return r.appendTo(dst)
	}
	locked := &e.scratch.entry
	e.Store.Lock(locked, r.key, hash, seconds(now))
	defer locked.Unlock()
	version, exact := locked.Latest()
	if exact {
		r.version = max(version, r.version)
		exact = version == r.version // or the change was evicted, and something older has come since
	}
	slot := &sent[hash%shard.Hash(len(sent))]
	if r.kind == kindHot {
		exact = exact && !e.Gate.Doubts(r.key, version)
	} else if slot.hash == hash && slot.version == r.version || r.kind == kindCopy && !exact {
		return dst
	}
	if r.kind == kindChange {
		slot.hash, slot.version = hash, r.version
	}
	e.counts.Sent++
	if !exact || !locked.Found() {
		// Also where the new value has been evicted: the old one must still go.
		r.bits = bitDeleted
		return r.appendHead(dst, 0)
	}
	meta := locked.Meta()
	r.bits, r.flags, r.cas = byte(meta.Marks&mark.Shared), meta.Flags, meta.CAS
	if meta.HasCAS {
		r.bits |= bitOwnCAS
	}
	if meta.Expiry != shard.Never {
		r.expiry = e.Clock.At(time.Duration(meta.Expiry) * time.Second)
	}
	r.idle = uint64(seconds(now) - min(meta.Accessed, seconds(now)))
	return locked.AppendValue(r.appendHead(dst, locked.ValueBytes()))
}
