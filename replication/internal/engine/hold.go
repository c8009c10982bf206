package engine

import (
	"encoding/json"
	"slices"
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/hotkey"
	"github.com/heatsink-cache/heatsink/internal/hlc"
	"github.com/heatsink-cache/heatsink/internal/topology"
	"github.com/heatsink-cache/heatsink/ring"
	"github.com/heatsink-cache/heatsink/shard"
)

// Every node's part in the others' hot keys: holding copies, telling its subscribers
// of all promotions, and telling owners of the reads that it serves.

type holder struct {
	copies                map[string]*lease
	reviewAt              time.Duration
	announced             map[string]topology.Promotion
	announcementsAreStale bool
}

// peerHeat is what passes between this node and a peer about hot keys.
type peerHeat struct {
	// Of the peer's keys.
	notices    map[string]notice
	freshUntil atomic.Int64 // by its latest heartbeat
	wasFresh   bool
	crowdsDue  []topology.Crowd

	// Of this node's keys.
	noticesAreDue bool
	crowds        []topology.Crowd
	reportedAt    time.Duration
}

// A lease is the terms on which a copy is served. It never changes.
type lease struct {
	owner   *Peer
	until   time.Duration
	replica bool // the item is here in its own right too
}

func (l *lease) isFresh(now time.Duration) bool {
	return now < l.until && now < time.Duration(l.owner.hot.freshUntil.Load())
}

// timeOf turns a version into this node's time. The cluster keeps one clock, so news
// that was held up on its way is seen to be old.
func (e *Engine) timeOf(version uint64) time.Duration { return hlc.Between(e.Clock.At(0), version) }

func (e *Engine) receiveBeat(p *Peer, version uint64, now time.Duration) {
	p.hot.freshUntil.Store(int64(min(e.timeOf(version), now) + topology.MaxStaleness))
}

func (e *Engine) receiveNotices(p *Peer, data []byte, now time.Duration) error {
	var notices []notice
	if json.Unmarshal(data, &notices) != nil || len(notices) > hotkey.MaxKeys {
		return errMalformed
	}
	byKey := map[string]notice{}
	for _, n := range notices {
		if n.Validate() != nil {
			return errMalformed
		}
		byKey[string(n.Key)] = n
	}
	p.hot.notices, e.announcementsAreStale = byKey, true
	e.reviewLeases(now)
	return nil
}

func (e *Engine) tendCopies(now time.Duration) {
	for _, p := range e.peers {
		if fresh := p.alive && now < time.Duration(p.hot.freshUntil.Load()); fresh != p.hot.wasFresh {
			p.hot.wasFresh, e.announcementsAreStale = fresh, true
		}
	}
	if len(e.copies) > 0 && (now >= e.reviewAt || e.viewChanged == now) {
		e.reviewLeases(now)
	}
	if e.announcementsAreStale || e.viewChanged == now {
		e.announce()
	}
}

// reviewLeases deletes a copy before its lease is forgotten, and whatever was there
// before one begins, so that nothing is served outside a lease.
func (e *Engine) reviewLeases(now time.Duration) {
	next, byHash := map[string]*lease{}, map[shard.Hash]*lease{}
	for _, p := range e.peers {
		for key, n := range p.hot.notices {
			if until := e.timeOf(n.Until); p.alive && n.Until != 0 && now < until && (next[key] == nil || until > next[key].until) {
				next[key] = &lease{owner: p, until: until, replica: e.held.Contains(ring.Position(n.Key))}
				byHash[e.Store.Hash(n.Key)] = next[key]
			}
		}
	}
	for key, l := range e.copies {
		if next[key] == nil || next[key].owner != l.owner {
			e.dropCopy([]byte(key), now)
		}
	}
	for key := range next {
		if e.copies[key] == nil {
			e.dropCopy([]byte(key), now)
		}
	}
	e.copies, e.reviewAt = next, now+beatInterval
	e.Gate.setLeases(byHash)
}

func (e *Engine) dropCopy(key []byte, now time.Duration) {
	if locked := &e.scratch.entry; !e.held.Contains(ring.Position(key)) {
		e.Store.Lock(locked, key, e.Store.Hash(key), seconds(now))
		locked.Delete()
		locked.Unlock()
	}
}

// receiveCopy mirrors the owner's item. Its stream is in order, so a copy needs no tombstone.
func (e *Engine) receiveCopy(p *Peer, r *record, hash shard.Hash, horizon uint64, now time.Duration) {
	if l := e.copies[string(r.key)]; l == nil || l.owner != p {
		return
	}
	locked, deleted := &e.scratch.entry, r.bits&bitDeleted != 0
	e.Store.Reserve(hash, len(r.value), seconds(now))
	e.Store.Lock(locked, r.key, hash, seconds(now))
	defer locked.Unlock()
	switch latest, exact := locked.Latest(); {
	case e.held.Contains(r.position): // replication keeps it up, but it may have been evicted
		if r.kind = kindCopy; !deleted && supersedes(r, locked, horizon) {
			e.apply(r, locked, now)
		}
	case deleted:
		locked.Delete()
	case !exact || r.version >= latest:
		e.apply(r, locked, now)
	}
}

// CopiesHeld returns how many leases this node has.
func (e *Engine) CopiesHeld() int { return len(e.copies) }

// announce passes on what has changed among the promotions by keys' present owners.
func (e *Engine) announce() {
	next := map[string]topology.Promotion{}
	offer := func(owner string, key []byte, readers []string) {
		if len(readers) > 0 && e.ownerOf(ring.Position(key)) == owner {
			next[string(key)] = topology.Promotion{Key: key, Owner: owner, Readers: readers}
		}
	}
	for _, pr := range e.promotions {
		offer(e.Self.Addr, pr.key, pr.readers)
	}
	for _, p := range e.peers {
		for _, n := range p.hot.notices {
			if p.hot.wasFresh {
				offer(p.member.Addr, n.Key, n.Readers)
			}
		}
	}
	for key, before := range e.announced {
		if _, stays := next[key]; !stays {
			e.OnHot(topology.Promotion{Key: before.Key})
		}
	}
	for key, promotion := range next {
		if before := e.announced[key]; before.Owner != promotion.Owner || !slices.Equal(before.Readers, promotion.Readers) {
			e.OnHot(promotion)
		}
	}
	e.announced, e.announcementsAreStale = next, false
}

func (e *Engine) announceChange(key []byte) {
	if promotion, announced := e.announced[string(key)]; announced {
		e.OnHot(promotion)
	}
}

func (e *Engine) reportCrowds(rates []hotkey.Rate) (reported bool) {
	crowds := map[*Peer][]topology.Crowd{}
	for _, rate := range rates {
		if promotion, announced := e.announced[rate.Key]; announced {
			if p := e.Peer(promotion.Owner); p != nil {
				crowds[p] = append(crowds[p], topology.Crowd{Key: promotion.Key, Reads: uint64(rate.Reads), Bytes: uint64(rate.Bytes)})
			}
		}
	}
	for p, due := range crowds {
		p.hot.crowdsDue = due[:min(len(due), hotkey.MaxKeys)]
	}
	return len(crowds) > 0
}

func (h *peerHeat) receiveCrowds(data []byte, now time.Duration) error {
	var crowds []topology.Crowd
	if json.Unmarshal(data, &crowds) != nil || len(crowds) > hotkey.MaxKeys {
		return errMalformed
	}
	h.crowds, h.reportedAt = crowds, now
	return nil
}
