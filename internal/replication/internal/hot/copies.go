package hot

import (
	"errors"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/hotkey"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/ring"
)

var errMalformed = errors.New("malformed frame about hot keys")

// Copies is this node's part in the others' hot keys. It holds their copies, tells its
// subscribers of all promotions, and tells owners of the reads that it serves.
type Copies struct {
	node      *Node
	published *Leases
	onHot     func(topology.Promotion)

	leases    map[string]*lease
	reviewAt  time.Duration
	announced map[string]topology.Promotion
	isStale   bool // announced may be out of date
}

// NewCopies returns Copies that keep some Leases up to date. onHot is told of each promotion
// in the cluster that begins, moves or ends, or whose item changes.
func NewCopies(node *Node, published *Leases, onHot func(topology.Promotion)) *Copies {
	return &Copies{node: node, published: published, onHot: onHot}
}

// Held returns how many leases this node has.
func (c *Copies) Held() int { return len(c.leases) }

// HasNews reports whether Tend may have something to announce.
func (c *Copies) HasNews() bool { return c.isStale }

// IsLeased reports whether this node is to hold a copy of a peer's key.
func (c *Copies) IsLeased(key []byte, owner *Peer) bool {
	l := c.leases[string(key)]
	return l != nil && l.owner == owner
}

// TakeNotices takes the whole list of a peer's promotions.
func (c *Copies) TakeNotices(p *Peer, notices []Notice, now time.Duration) error {
	if len(notices) > hotkey.MaxKeys {
		return errMalformed
	}
	byKey := map[string]Notice{}
	for _, n := range notices {
		if n.Validate() != nil {
			return errMalformed
		}
		byKey[string(n.Key)] = n
	}
	p.notices = byKey
	c.isStale = true
	c.reviewLeases(now)
	return nil
}

// Tend ends the leases that have run out, and passes on the news of all promotions, own among them.
func (c *Copies) Tend(own *Promoter, viewChanged bool, now time.Duration) {
	for p := range c.node.peers {
		isFresh := p.link.Alive() && p.isFresh(now)
		if isFresh != p.wasFresh {
			p.wasFresh = isFresh
			c.isStale = true
		}
	}
	if len(c.leases) > 0 && (now >= c.reviewAt || viewChanged) {
		c.reviewLeases(now)
	}
	if c.isStale || viewChanged {
		c.announce(own.promotions)
	}
}

// reviewLeases deletes a hot copy before its lease is forgotten, and whatever was there
// before one begins, so that nothing is served outside a lease.
func (c *Copies) reviewLeases(now time.Duration) {
	next, byHash := map[string]*lease{}, map[shard.Hash]*lease{}
	for p := range c.node.peers {
		for key, n := range p.notices {
			until := c.node.Clock.TimeOf(n.Until)
			isInForce := p.link.Alive() && n.Until != 0 && now < until
			if isInForce && (next[key] == nil || until > next[key].until) {
				next[key] = &lease{owner: p, until: until, replica: c.node.Store.Holds(ring.Position(n.Key))}
				byHash[c.node.Store.Hash(n.Key)] = next[key]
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
	c.published.publish(byHash)
}

func (c *Copies) dropCopy(key []byte, now time.Duration) {
	if !c.node.Store.Holds(ring.Position(key)) {
		c.node.Store.Delete(key, now)
	}
}

// announce passes on what has changed among the promotions by keys' present owners.
func (c *Copies) announce(own map[string]*promotion) {
	next := map[string]topology.Promotion{}
	offer := func(owner string, key []byte, readers []string) {
		if len(readers) > 0 && c.node.Cluster.OwnerOf(ring.Position(key)) == owner {
			next[string(key)] = topology.Promotion{Key: key, Owner: owner, Readers: readers}
		}
	}
	for _, pr := range own {
		offer(c.node.Addr, pr.key, pr.readers)
	}
	for p := range c.node.peers {
		for _, n := range p.notices {
			if p.wasFresh {
				offer(p.link.Addr(), n.Key, n.Readers)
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

// AnnounceChange tells the subscribers that a promoted key's item has changed.
func (c *Copies) AnnounceChange(key []byte) {
	if promotion, announced := c.announced[string(key)]; announced {
		c.onHot(promotion)
	}
}

// ReportCrowds has the owners of hot keys told of the reads that this node serves. It reports whether there are any.
func (c *Copies) ReportCrowds(rates []hotkey.Rate) (reported bool) {
	crowds := map[*Peer][]topology.Crowd{}
	for _, rate := range rates {
		promotion, announced := c.announced[rate.Key]
		if !announced {
			continue
		}
		if owner := c.node.Cluster.FindPeer(promotion.Owner); owner != nil {
			crowds[owner] = append(crowds[owner], topology.Crowd{Key: promotion.Key, Reads: uint64(rate.Reads), Bytes: uint64(rate.Bytes)})
		}
	}
	for owner, due := range crowds {
		owner.crowdsDue = due[:min(len(due), hotkey.MaxKeys)]
		owner.link.OweCrowds()
	}
	return len(crowds) > 0
}
