package engine

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/hotkey"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/ring"
)

// The owner's part in a hot key: placing its copies and keeping them fresh.

const (
	// beatInterval lets one heartbeat be late without the copies lapsing.
	beatInterval = 200 * time.Millisecond
	// tellInterval bounds what a hot key's writes send to every node.
	tellInterval = 10 * time.Millisecond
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

func (o *promoter) noticesFor(p *Peer) []notice {
	notices := []notice{}
	for _, pr := range o.promotions {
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

func (o *promoter) noticeAll() {
	o.members.tellAll(dueNotices)
	o.copies.isStale = true
}

// noteChange is told of every change to this node's items, whoever made it.
func (o *promoter) noteChange(key []byte) {
	if pr := o.promotions[string(key)]; pr != nil {
		pr.changed = true
	}
}

// notePrefixChange is noteChange for every key that starts with a prefix.
func (o *promoter) notePrefixChange(prefix string) {
	for key, pr := range o.promotions {
		if strings.HasPrefix(key, prefix) {
			pr.changed = true
		}
	}
}

// keepsUp reports whether a peer is getting all that it is sent, promptly.
func (p *Peer) keepsUp(now time.Duration) bool {
	return p.out.hasRoom() && p.out.outbox.lag(now) < topology.MaxStaleness
}

// tend keeps the hot copies in place and fresh. It reports whether it has more to do soon.
func (o *promoter) tend(state topology.State, viewChanged bool, now time.Duration) (more bool) {
	if len(o.promotions) == 0 {
		return false
	}
	beat := now >= o.beatAt || viewChanged
	mayTell := now >= o.tellAt
	for key, pr := range o.promotions {
		if beat && !o.owns(pr.position, state) {
			o.demote(key)
			continue
		}
		o.dropFailedHolders(pr, now)
		if beat {
			o.place(pr, now)
		}
		if beat || pr.changed {
			o.passOnChange(pr, now)
		}
		o.chooseReaders(pr)
		if pr.untold && mayTell {
			pr.untold = false
			o.tellAt = now + tellInterval
			o.broadcast(entry{kind: kindHotChanged, key: pr.key}, now)
			o.copies.announceChange(pr.key)
		}
		more = more || pr.untold
	}
	if beat {
		o.beat(now)
	}
	return more
}

func (o *promoter) beat(now time.Duration) {
	o.beatAt = now + beatInterval
	o.broadcast(entry{kind: kindBeat, version: o.items.clock.At(now)}, now)
	for _, pr := range o.promotions {
		for _, h := range pr.holders {
			h.readyAt = cmp.Or(h.readyAt, h.peer.out.outbox.end())
		}
		o.members.tellOfUse(entry{kind: kindUsed, position: pr.position, key: pr.key}) // its replicas see no more reads than this node does
	}
}

func (o *promoter) broadcast(next entry, now time.Duration) {
	for _, p := range o.members.peers {
		if p.keepsUp(now) {
			p.out.outbox.push(next)
			p.out.outbox.stamp(now)
		}
	}
}

func (o *promoter) dropFailedHolders(pr *promotion, now time.Duration) {
	pr.holders = slices.DeleteFunc(pr.holders, func(h *placement) bool {
		failed := !h.peer.keepsUp(now)
		if failed {
			o.items.counts.FailedRenewals++
			pr.strained = true
			h.peer.out.owe(dueNotices)
		}
		return failed
	})
}

// candidates returns the hot tier or, while none of that is usable, the other nodes.
func (o *promoter) candidates(now time.Duration) (peers []*Peer) {
	for _, hot := range []bool{true, false} {
		for _, p := range o.members.peers {
			if p.member.Hot == hot && p.isReady() && p.keepsUp(now) {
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
func (o *promoter) place(pr *promotion, now time.Duration) {
	free, kept := o.candidates(now), 0
	pr.holders = slices.DeleteFunc(pr.holders, func(h *placement) bool {
		if kept < pr.copies && slices.Contains(free, h.peer) {
			kept++
			return false
		}
		h.peer.out.owe(dueNotices)
		return true
	})
	free = slices.DeleteFunc(free, pr.isHeldBy)
	for len(pr.holders) < pr.copies && len(free) > 0 {
		i := int(ring.Position(fmt.Appendf(nil, "%s#%d", pr.key, len(pr.holders)+1)) % uint32(len(free)))
		pr.holders = append(pr.holders, &placement{peer: free[i]})
		o.sendCopy(pr, free[i])
		free = slices.Delete(free, i, i+1)
	}
}

func (o *promoter) sendCopy(pr *promotion, p *Peer) {
	p.out.owe(dueNotices) // with the lease, which goes ahead of the item
	p.out.outbox.push(pr.entry())
}

// entry has the least version, since the item's own is read when it is sent.
func (pr *promotion) entry() entry {
	return entry{kind: kindHot, position: pr.position, version: 1, key: pr.key}
}

// passOnChange also finds what no write caused: an eviction, an expiry, a flush or a purge.
func (o *promoter) passOnChange(pr *promotion, now time.Duration) {
	var version uint64
	locked := o.items.lockKey(pr.key, now)
	if locked.Found() {
		locked.Promote() // its readers have gone elsewhere
		if !o.items.gate.doubts(pr.key, locked.Meta().Version) {
			version = locked.Meta().Version
		}
	}
	locked.Unlock()
	if pr.changed || version != pr.version {
		pr.version = version
		pr.changed = false
		pr.untold = true
		for _, h := range pr.holders {
			h.peer.out.outbox.push(pr.entry())
		}
	}
}

// chooseReaders leaves the owner its share, unless the hot tier has the key.
func (o *promoter) chooseReaders(pr *promotion) {
	var space [hotkey.MaxCopies + 1]string
	readers, onTier := space[:0], false
	for _, h := range pr.holders {
		if h.readyAt != 0 && h.peer.out.outbox.acked >= h.readyAt {
			readers, onTier = append(readers, h.peer.member.Addr), h.peer.member.Hot
		}
	}
	if !onTier {
		readers = append(readers, o.members.self.Addr)
	}
	if !slices.Equal(readers, pr.readers) {
		pr.readers = slices.Clone(readers)
		o.noticeAll()
	}
}
