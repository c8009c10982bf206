package engine

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/hotkey"
	"github.com/heatsink-cache/heatsink/internal/topology"
	"github.com/heatsink-cache/heatsink/ring"
)

// The owner's part in a hot key: placing its copies and keeping them fresh.

const (
	// beatInterval lets one heartbeat be late without the copies lapsing.
	beatInterval = 200 * time.Millisecond
	// spoilInterval bounds what a hot key's writes send to every node.
	spoilInterval = 10 * time.Millisecond
)

// A placement is a copy on a peer. Readers are sent there once the peer has
// acknowledged its stream up to readyAt, which is zero until that is known.
type placement struct {
	peer    *Peer
	readyAt uint64
}

// A notice is a promotion as a peer is told of it. Until is set if it is to hold a copy.
type notice struct {
	topology.Promotion
	Until uint64 `json:"until,omitempty"`
}

func (e *Engine) noticesFor(p *Peer) []notice {
	notices := []notice{}
	for _, pr := range e.promotions {
		n := notice{Promotion: topology.Promotion{Key: pr.key, Readers: pr.readers}}
		if pr.isHeldBy(p) {
			n.Until = pr.until
		}
		notices = append(notices, n)
	}
	return notices
}

func (pr *promotion) isHeldBy(p *Peer) bool {
	return slices.ContainsFunc(pr.holders, func(h *placement) bool { return h.peer == p })
}

func (e *Engine) noticeAll() {
	for _, p := range e.peers {
		p.hot.noticesAreDue = true
	}
	e.announcementsAreStale = true
}

// noteChange is told of every change to this node's items, whoever made it.
func (e *Engine) noteChange(key []byte) {
	if pr := e.promotions[string(key)]; pr != nil {
		pr.changed = true
	}
}

// keepsUp reports whether a peer is getting all that it is sent, promptly.
func (p *Peer) keepsUp(now time.Duration) bool {
	return p.alive && p.connected && p.claimed && p.resend == nil && p.outbox.lag(now) < topology.MaxStaleness
}

// tendPromotions follows dispatch, so that a heartbeat vouches for every change before it.
func (e *Engine) tendPromotions(now time.Duration) (more bool) {
	if len(e.promotions) == 0 {
		return false
	}
	beat, spoil := now >= e.beatAt || e.viewChanged == now, now >= e.spoilAt
	for key, pr := range e.promotions {
		if beat && !e.owns(pr.position) {
			e.demote(key)
			continue
		}
		e.dropFailedHolders(pr, now)
		if beat {
			e.place(pr, now)
		}
		if beat || pr.changed {
			e.passOnChange(pr, now)
		}
		e.chooseReaders(pr)
		if pr.spoiled && spoil {
			pr.spoiled, e.spoilAt = false, now+spoilInterval
			e.broadcast(entry{kind: kindSpoiled, key: pr.key}, now)
			e.announceChange(pr.key)
		}
		more = more || pr.spoiled
	}
	if beat {
		e.beat(now)
	}
	return more
}

func (e *Engine) beat(now time.Duration) {
	e.beatAt = now + beatInterval
	e.broadcast(entry{kind: kindBeat, version: e.Clock.At(now)}, now)
	for _, pr := range e.promotions {
		for _, h := range pr.holders {
			h.readyAt = cmp.Or(h.readyAt, h.peer.outbox.end())
		}
		e.route(entry{kind: kindUsed, key: pr.key}) // its replicas see no more reads than this node does
	}
}

func (e *Engine) broadcast(next entry, now time.Duration) {
	for _, p := range e.peers {
		if p.keepsUp(now) {
			p.outbox.push(next)
			p.outbox.stamp(now)
		}
	}
}

func (e *Engine) dropFailedHolders(pr *promotion, now time.Duration) {
	pr.holders = slices.DeleteFunc(pr.holders, func(h *placement) bool {
		failed := !h.peer.keepsUp(now)
		if failed {
			e.counts.FailedRenewals++
			pr.strained, h.peer.hot.noticesAreDue = true, true
		}
		return failed
	})
}

// candidates returns the hot tier or, while none of that is usable, the other nodes.
func (e *Engine) candidates(now time.Duration) (peers []*Peer) {
	for _, hot := range []bool{true, false} {
		for _, p := range e.peers {
			if p.member.Hot == hot && p.member.State == topology.Ready && p.keepsUp(now) {
				peers = append(peers, p)
			}
		}
		if len(peers) > 0 {
			break
		}
	}
	return peers
}

// place keeps the holders that will do, and adds those that key#1, key#2... hash to.
func (e *Engine) place(pr *promotion, now time.Duration) {
	free, kept := e.candidates(now), 0
	pr.holders = slices.DeleteFunc(pr.holders, func(h *placement) bool {
		if kept < pr.copies && slices.Contains(free, h.peer) {
			kept++
			return false
		}
		h.peer.hot.noticesAreDue = true
		return true
	})
	free = slices.DeleteFunc(free, pr.isHeldBy)
	for len(pr.holders) < pr.copies && len(free) > 0 {
		i := int(ring.Position(fmt.Appendf(nil, "%s#%d", pr.key, len(pr.holders)+1)) % uint32(len(free)))
		pr.holders = append(pr.holders, &placement{peer: free[i]})
		e.sendCopy(pr, free[i])
		free = slices.Delete(free, i, i+1)
	}
}

func (e *Engine) sendCopy(pr *promotion, p *Peer) {
	p.hot.noticesAreDue = true // with the lease, which goes ahead of the item
	p.outbox.push(pr.entry())
}

// entry has the least version, since the item's own is read when it is sent.
func (pr *promotion) entry() entry {
	return entry{kind: kindHot, position: pr.position, version: 1, key: pr.key}
}

// passOnChange also finds what no write caused: an eviction, an expiry, a flush or a purge.
func (e *Engine) passOnChange(pr *promotion, now time.Duration) {
	locked, version := &e.scratch.entry, uint64(0)
	e.Store.Lock(locked, pr.key, e.Store.Hash(pr.key), seconds(now))
	if locked.Found() {
		locked.Promote() // its readers have gone elsewhere
		if version = locked.Meta().Version; e.Gate.Doubts(pr.key, version) {
			version = 0
		}
	}
	locked.Unlock()
	if pr.changed || version != pr.version {
		pr.version, pr.changed, pr.spoiled = version, false, true
		for _, h := range pr.holders {
			h.peer.outbox.push(pr.entry())
		}
	}
}

// chooseReaders leaves the owner its share, unless the hot tier has the key.
func (e *Engine) chooseReaders(pr *promotion) {
	var space [hotkey.MaxCopies + 1]string
	readers, onTier := space[:0], false
	for _, h := range pr.holders {
		if h.readyAt != 0 && h.peer.outbox.acked >= h.readyAt {
			readers, onTier = append(readers, h.peer.member.Addr), h.peer.member.Hot
		}
	}
	if !onTier {
		readers = append(readers, e.Self.Addr)
	}
	if !slices.Equal(readers, pr.readers) {
		pr.readers = slices.Clone(readers)
		e.noticeAll()
	}
}
