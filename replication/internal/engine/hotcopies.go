package engine

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/hotkey"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/ring"
	"github.com/heatsink-cache/heatsink/shard"
)

// hotCopies is this node's part in the others' hot keys. It holds their copies, tells its
// subscribers of all promotions, and tells owners of the reads that it serves.
type hotCopies struct {
	members  *members
	holdings *holdings
	items    *items
	onHot    func(topology.Promotion)

	leases    map[string]*lease
	reviewAt  time.Duration
	announced map[string]topology.Promotion
	isStale   bool // announced may be out of date
}

// peerHeat is what passes between this node and a peer about hot keys.
type peerHeat struct {
	// These are about the peer's keys.
	notices    map[string]notice
	freshUntil atomic.Int64 // by its latest heartbeat
	wasFresh   bool
	crowdsDue  []topology.Crowd

	// These are about this node's keys.
	crowds     []topology.Crowd
	reportedAt time.Duration
}

// A lease is the terms on which a hot copy is served. It never changes.
type lease struct {
	owner   *Peer
	until   time.Duration
	replica bool // the item is here in its own right too
}

func (l *lease) isFresh(now time.Duration) bool {
	return now < l.until && l.owner.hot.isFresh(now)
}

func (h *peerHeat) isFresh(now time.Duration) bool { return now < time.Duration(h.freshUntil.Load()) }

func (h *peerHeat) takeBeat(sentAt, now time.Duration) {
	h.freshUntil.Store(int64(min(sentAt, now) + topology.MaxStaleness))
}

func (h *peerHeat) takeCrowds(crowds []topology.Crowd, now time.Duration) error {
	if len(crowds) > hotkey.MaxKeys {
		return errMalformed
	}
	h.crowds = crowds
	h.reportedAt = now
	return nil
}

func (c *hotCopies) takeNotices(p *Peer, notices []notice, now time.Duration) error {
	if len(notices) > hotkey.MaxKeys {
		return errMalformed
	}
	byKey := map[string]notice{}
	for _, n := range notices {
		if n.Validate() != nil {
			return errMalformed
		}
		byKey[string(n.Key)] = n
	}
	p.hot.notices = byKey
	c.isStale = true
	c.reviewLeases(now)
	return nil
}

// tend ends the leases that have run out, and passes on the news of all promotions, own among them.
func (c *hotCopies) tend(own map[string]*promotion, viewChanged bool, now time.Duration) {
	for _, p := range c.members.peers {
		isFresh := p.Alive() && p.hot.isFresh(now)
		if isFresh != p.hot.wasFresh {
			p.hot.wasFresh = isFresh
			c.isStale = true
		}
	}
	if len(c.leases) > 0 && (now >= c.reviewAt || viewChanged) {
		c.reviewLeases(now)
	}
	if c.isStale || viewChanged {
		c.announce(own)
	}
}

// reviewLeases deletes a hot copy before its lease is forgotten, and whatever was there
// before one begins, so that nothing is served outside a lease.
func (c *hotCopies) reviewLeases(now time.Duration) {
	next, byHash := map[string]*lease{}, map[shard.Hash]*lease{}
	for _, p := range c.members.peers {
		for key, n := range p.hot.notices {
			until := c.items.clock.timeOf(n.Until)
			isInForce := p.Alive() && n.Until != 0 && now < until
			if isInForce && (next[key] == nil || until > next[key].until) {
				next[key] = &lease{owner: p, until: until, replica: c.holdings.held.Contains(ring.Position(n.Key))}
				byHash[c.items.store.Hash(n.Key)] = next[key]
			}
		}
	}
	for key, l := range c.leases {
		if next[key] == nil || next[key].owner != l.owner {
			c.dropCopy([]byte(key), now)
		}
	}
	for key := range next {
		if c.leases[key] == nil {
			c.dropCopy([]byte(key), now)
		}
	}
	c.leases = next
	c.reviewAt = now + beatInterval
	c.items.gate.setLeases(byHash)
}

func (c *hotCopies) dropCopy(key []byte, now time.Duration) {
	if c.holdings.held.Contains(ring.Position(key)) {
		return
	}
	locked := c.items.lockKey(key, now)
	locked.Delete()
	locked.Unlock()
}

// takeItem mirrors the owner's item. Its stream is in order, so a hot copy needs no tombstone.
func (c *hotCopies) takeItem(p *Peer, r *record, hash shard.Hash, horizon uint64, now time.Duration) {
	if l := c.leases[string(r.key)]; l == nil || l.owner != p {
		return
	}
	c.items.store.Reserve(hash, len(r.value), seconds(now))
	if c.holdings.held.Contains(r.position) {
		// Replication keeps the item up, but it may have been evicted.
		if !r.isDelete() && r.version >= c.holdings.oldest.At(r.position) {
			r.kind = kindFill
			c.items.takeFill(r, hash, horizon, now)
		}
		return
	}
	locked := c.items.lock(r.key, hash, now)
	defer locked.Unlock()
	latest, exact := locked.Latest()
	if r.isDelete() {
		locked.Delete()
	} else if !exact || r.version >= latest {
		c.items.apply(r, locked, now)
	}
}

// HotCopiesHeld returns how many leases this node has.
func (e *Engine) HotCopiesHeld() int { return len(e.copies.leases) }

// announce passes on what has changed among the promotions by keys' present owners.
func (c *hotCopies) announce(own map[string]*promotion) {
	next := map[string]topology.Promotion{}
	offer := func(owner string, key []byte, readers []string) {
		if len(readers) > 0 && c.members.ownerOf(ring.Position(key)) == owner {
			next[string(key)] = topology.Promotion{Key: key, Owner: owner, Readers: readers}
		}
	}
	for _, pr := range own {
		offer(c.members.self.Addr, pr.key, pr.readers)
	}
	for _, p := range c.members.peers {
		for _, n := range p.hot.notices {
			if p.hot.wasFresh {
				offer(p.member.Addr, n.Key, n.Readers)
			}
		}
	}
	for key, before := range c.announced {
		if _, stays := next[key]; !stays {
			c.onHot(topology.Promotion{Key: before.Key})
		}
	}
	for key, promotion := range next {
		if before := c.announced[key]; before.Owner != promotion.Owner || !slices.Equal(before.Readers, promotion.Readers) {
			c.onHot(promotion)
		}
	}
	c.announced = next
	c.isStale = false
}

func (c *hotCopies) announceChange(key []byte) {
	if promotion, announced := c.announced[string(key)]; announced {
		c.onHot(promotion)
	}
}

func (c *hotCopies) reportCrowds(rates []hotkey.Rate) (reported bool) {
	crowds := map[*Peer][]topology.Crowd{}
	for _, rate := range rates {
		promotion, announced := c.announced[rate.Key]
		if !announced {
			continue
		}
		if owner := c.members.find(promotion.Owner); owner != nil {
			crowds[owner] = append(crowds[owner], topology.Crowd{Key: promotion.Key, Reads: uint64(rate.Reads), Bytes: uint64(rate.Bytes)})
		}
	}
	for owner, due := range crowds {
		owner.hot.crowdsDue = due[:min(len(due), hotkey.MaxKeys)]
		owner.out.owe(dueCrowds)
	}
	return len(crowds) > 0
}
