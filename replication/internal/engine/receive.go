package engine

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/hlc"
	"github.com/heatsink-cache/heatsink/internal/mark"
	"github.com/heatsink-cache/heatsink/shard"
)

// tombstoneSeconds is long enough for any change that is merely in flight. What
// comes later is judged by the versions that the store has forgotten.
const tombstoneSeconds = 10

// Bury deletes a key so that no older value is accepted for it.
func Bury(locked *shard.Entry, version uint64, now shard.Time) {
	locked.Bury(version, now+tombstoneSeconds)
}

// ErrStranger means that gossip has not vouched for a stream's sender, yet.
var ErrStranger = errors.New("not a known live member")

// Accept returns the peer whose stream a Hello opens.
func (e *Engine) Accept(hello Hello, now time.Duration) (*Peer, error) {
	p := e.Peer(hello.From.Addr)
	if p == nil || !p.alive || p.member.Boot != hello.From.Boot || hello.To != e.Self.Boot {
		return nil, ErrStranger
	}
	e.noticeStall(now)
	e.Observe(hello.Clock, now)
	if p.gone {
		p.gone, e.viewIsStale = false, true
	}
	for _, absent := range hello.Absent {
		if absent.Addr != e.Self.Addr && e.Peer(absent.Addr) == nil && absent.Validate() == nil && absent.For < e.RepairAfter {
			e.add(absent.Member, now-absent.For)
		}
	}
	if !p.greeted {
		e.meet(p, hello.Intro, now)
	}
	e.Gate.update(e, now)
	return p, nil
}

// Receive takes a frame from a peer. For a batch it returns the offset to acknowledge.
func (e *Engine) Receive(p *Peer, frame []byte, now time.Duration) (ack uint64, err error) {
	if len(frame) == 0 {
		return 0, errMalformed
	}
	e.noticeStall(now)
	switch frame[0] {
	case frameBatch:
		return e.receiveBatch(p, frame[1:], now)
	case frameClaim:
		var claim Claim
		if json.Unmarshal(frame[1:], &claim) != nil {
			return 0, errMalformed
		}
		e.receiveClaim(p, claim, now)
	case framePulse:
		var state pulse
		if json.Unmarshal(frame[1:], &state) != nil || !state.State.Live() || !state.Pins.valid() {
			return 0, errMalformed
		}
		e.receivePulse(p, state, now)
	case frameHot:
		return 0, e.receiveNotices(p, frame[1:], now)
	case frameCrowds:
		return 0, p.hot.receiveCrowds(frame[1:], now)
	}
	return 0, nil
}

func (e *Engine) receiveClaim(p *Peer, claim Claim, now time.Duration) {
	e.dispatch(now) // under the claim that they were written for
	if !p.claimed && p.owedHandover && e.wroteLocally {
		p.resend = &resend{since: everything, handover: true}
	}
	if !p.claimed || !slices.Equal(claim.Held, p.claim.Held) {
		p.sieve = claim.Held.Sieve()
	}
	p.claim, p.claimed = claim, true
}

func (e *Engine) receivePulse(p *Peer, state pulse, now time.Duration) {
	e.Observe(state.Clock, now)
	e.viewIsStale = e.viewIsStale || state.State != p.member.State
	p.member.State, p.live, p.asked, p.blank = state.State, state.Live, state.Ask, state.Blank
	if state.Pins.Version > e.pins.Version {
		e.pins = state.Pins
		e.pulseAll()
	}
	if merged := e.flushes.Merge(state.Flushes, 0); merged != e.flushes {
		e.flushes = merged
		e.OnFlush(merged)
		e.pulseAll() // its origin may die before all have heard
	}
}

func (e *Engine) receiveBatch(p *Peer, data []byte, now time.Duration) (ack uint64, err error) {
	if len(data) < batchHeaderBytes {
		return 0, errMalformed
	}
	ack, horizon := binary.LittleEndian.Uint64(data), binary.LittleEndian.Uint64(data[16:])
	e.Observe(binary.LittleEndian.Uint64(data[8:]), now)
	if e.scratch.records == nil {
		e.scratch.records = make([]record, groupSize)
	}
	defer clear(e.scratch.records) // they point into the frame
	for data = data[batchHeaderBytes:]; len(data) > 0; {
		records, hashes := e.scratch.records, e.scratch.hashes[:0]
		for len(data) > 0 && len(hashes) < groupSize {
			r := &records[len(hashes)]
			if data, err = r.read(data); err != nil {
				return 0, err
			}
			hashes = append(hashes, e.Store.Hash(r.key))
		}
		e.scratch.hashes = hashes
		e.Store.Prefetch(hashes)
		for i, hash := range hashes {
			e.receiveRecord(p, &records[i], hash, horizon, now)
		}
	}
	return ack, nil
}

func (e *Engine) receiveRecord(p *Peer, r *record, hash shard.Hash, horizon uint64, now time.Duration) {
	switch r.kind {
	case kindAnswer:
		p.answered = max(p.answered, r.version)
	case kindCopied:
		e.finishPull(p, r.version)
	case kindGap:
		e.refill(p.claim.Doubt, r.version+1, now)
	case kindBeat:
		e.receiveBeat(p, r.version, now)
	case kindSpoiled:
		e.announceChange(r.key)
	case kindHot:
		e.receiveCopy(p, r, hash, horizon, now)
	default:
		if !e.held.Contains(r.position) {
			return
		}
		locked := &e.scratch.entry
		if r.kind == kindChange {
			e.Store.Reserve(hash, len(r.value), seconds(now))
		}
		e.Store.Lock(locked, r.key, hash, seconds(now))
		switch {
		case r.kind == kindUsed:
			if locked.Found() {
				locked.Promote()
			}
		case !supersedes(r, locked, horizon):
			if _, exact := locked.Latest(); !exact && r.kind == kindChange && r.bits&bitDeleted == 0 {
				e.noteUnproven(r.position, now)
			}
		case r.kind == kindChange && !locked.Found() && e.predatesGain(r):
			// It may have been replaced unheard, but all before it is wrong for certain,
			// and the fill may come from a peer that does not know that yet.
			Bury(locked, r.version-1, seconds(now))
		default:
			e.apply(r, locked, now)
		}
		locked.Unlock()
	}
}

// supersedes reports whether a record is newer than all that this node knows of its key.
func supersedes(r *record, locked *shard.Entry, horizon uint64) bool {
	latest, exact := locked.Latest()
	if exact {
		// Touches share a version once the revision has reached its top.
		return r.version > latest || r.version == latest && hlc.Revise(latest) == latest && locked.Found()
	}
	// Nothing here says what the key last was, so the record must be from after
	// all that may have been forgotten.
	if r.kind == kindCopy {
		return max(r.version, horizon) >= latest
	}
	return r.version >= latest
}

// predatesGain reports whether a record is from before this node held its key's range.
func (e *Engine) predatesGain(r *record) bool {
	return len(e.gains) > 0 && r.version < e.gains[len(e.gains)-1].below && coversAt(e.gains, r.position, r.version)
}

func (e *Engine) apply(r *record, locked *shard.Entry, now time.Duration) {
	e.counts.Applied++
	e.noteChange(r.key)
	e.OnChange(r.key)
	if r.kind == kindCopy {
		e.counts.Copied++
	}
	meta := shard.Meta{
		Version: r.version, Flags: r.flags, CAS: r.cas, HasCAS: r.bits&bitOwnCAS != 0, Marks: shard.Marks(r.bits) & mark.Shared,
	}
	expired := false
	if r.expiry != 0 {
		at := hlc.Between(e.Clock.At(0), r.expiry).Round(time.Second) / time.Second
		meta.Expiry, expired = shard.Time(min(at, math.MaxUint32)), at <= now/time.Second
	}
	var err error
	switch {
	case r.bits&bitDeleted != 0 || expired:
		Bury(locked, r.version, seconds(now))
	case r.kind == kindCopy && !locked.Found():
		err = locked.Adopt(meta, r.value, seconds(now)-shard.Time(min(r.idle, uint64(seconds(now)))))
	default:
		err = locked.Put(meta, r.value)
	}
	if err != nil {
		locked.Forget(r.version) // a copy that cannot be replaced must go
	}
}
