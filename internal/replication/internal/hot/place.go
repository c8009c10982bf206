package hot

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/hotkey"
	"github.com/heatsink-cache/heatsink/ring"
)

// The owner's part in a hot key: placing its copies and keeping them fresh.

// A placement is a copy on a peer. Readers are sent there once the peer has
// acknowledged its stream up to readyAt, which is zero until that is known.
type placement struct {
	peer    *Peer
	readyAt uint64
}

// A Notice is a promotion as a peer is told of it. Until is set if it is to hold a copy.
type Notice struct {
	topology.Promotion
	Until uint64 `json:"until,omitempty"`
}

// NoticesFor returns what a peer is told of this node's promotions.
func (o *Promoter) NoticesFor(p *Peer) []Notice {
	notices := []Notice{}
	for _, pr := range o.promotions {
		n := Notice{Promotion: topology.Promotion{Key: pr.key, Readers: pr.readers}}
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

func (o *Promoter) noticeAll() {
	for p := range o.node.peers {
		p.link.OweNotices()
	}
	o.copies.isStale = true
}

// NoteChange is told of every change to this node's items, whoever made it.
func (o *Promoter) NoteChange(key []byte) {
	if pr := o.promotions[string(key)]; pr != nil {
		pr.changed = true
	}
}

// NotePrefixChange is NoteChange for every key that starts with a prefix.
func (o *Promoter) NotePrefixChange(prefix string) {
	for key, pr := range o.promotions {
		if strings.HasPrefix(key, prefix) {
			pr.changed = true
		}
	}
}

// Tend keeps the hot copies in place and fresh. It reports whether it has more to do soon.
func (o *Promoter) Tend(state topology.State, viewChanged bool, now time.Duration) (more bool) {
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
			o.tellOfChange(pr, now)
		}
		more = more || pr.untold
	}
	if beat {
		o.beat(now)
	}
	return more
}

func (o *Promoter) beat(now time.Duration) {
	o.beatAt = now + beatInterval
	reading := o.node.Clock.At(now)
	for p := range o.node.peers {
		if p.keepsUp(now) {
			p.link.SendBeat(reading, now)
		}
	}
	for _, pr := range o.promotions {
		for _, h := range pr.holders {
			queued, _ := h.peer.link.Offsets()
			h.readyAt = cmp.Or(h.readyAt, queued)
		}
		o.node.Cluster.TellOfUse(pr.key, pr.position) // its replicas see no more reads than this node does
	}
}

// tellOfChange has every node tell its subscribers that a hot key has changed.
func (o *Promoter) tellOfChange(pr *promotion, now time.Duration) {
	pr.untold = false
	o.tellAt = now + tellInterval
	for p := range o.node.peers {
		if p.keepsUp(now) {
			p.link.SendChange(pr.key, now)
		}
	}
	o.copies.AnnounceChange(pr.key)
}

func (o *Promoter) dropFailedHolders(pr *promotion, now time.Duration) {
	pr.holders = slices.DeleteFunc(pr.holders, func(h *placement) bool {
		failed := !h.peer.keepsUp(now)
		if failed {
			o.counts.FailedRenewals++
			pr.strained = true
			h.peer.link.OweNotices()
		}
		return failed
	})
}

// candidates returns the hot tier or, while none of that is usable, the other nodes.
func (o *Promoter) candidates(now time.Duration) (peers []*Peer) {
	for _, hot := range []bool{true, false} {
		for p := range o.node.peers {
			if p.link.IsOnHotTier() == hot && p.link.IsReady() && p.keepsUp(now) {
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
func (o *Promoter) place(pr *promotion, now time.Duration) {
	free, kept := o.candidates(now), 0
	pr.holders = slices.DeleteFunc(pr.holders, func(h *placement) bool {
		if kept < pr.copies && slices.Contains(free, h.peer) {
			kept++
			return false
		}
		h.peer.link.OweNotices()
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

func (o *Promoter) sendCopy(pr *promotion, p *Peer) {
	p.link.OweNotices() // with the lease, which goes ahead of the item
	p.link.SendItem(pr.key, pr.position)
}

// passOnChange also finds what no write caused: an eviction, an expiry, a flush or a purge.
func (o *Promoter) passOnChange(pr *promotion, now time.Duration) {
	version := o.node.Store.Use(pr.key, now) // its readers have gone elsewhere, so it would seem unused
	if pr.changed || version != pr.version {
		pr.version = version
		pr.changed = false
		pr.untold = true
		for _, h := range pr.holders {
			h.peer.link.SendItem(pr.key, pr.position)
		}
	}
}

// chooseReaders leaves the owner its share, unless the hot tier has the key.
func (o *Promoter) chooseReaders(pr *promotion) {
	var space [hotkey.MaxCopies + 1]string
	readers, onTier := space[:0], false
	for _, h := range pr.holders {
		_, acked := h.peer.link.Offsets()
		if h.readyAt != 0 && acked >= h.readyAt {
			readers, onTier = append(readers, h.peer.link.Addr()), h.peer.link.IsOnHotTier()
		}
	}
	if !onTier {
		readers = append(readers, o.node.Addr)
	}
	if !slices.Equal(readers, pr.readers) {
		pr.readers = slices.Clone(readers)
		o.noticeAll()
	}
}
