package verify

import (
	"context"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/listing"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/ring"
)

const (
	// batchKeys is how many keys are looked up together. It gives each of a hundred peers a
	// question of a useful size.
	batchKeys = 8192
	// maxSuspects bounds the keys that one checker keeps to look at again, but for one batch.
	// Its listing waits while it has more.
	maxSuspects = 1 << 16

	// A key is counted only if it is wrong at so many looks, which are recheckPause apart.
	looksToConvict = 3
	recheckPause   = time.Second
	// maxLagWait is how long after its first look a suspect may wait for a member that lags.
	maxLagWait   = 5 * time.Second
	lagPollPause = 100 * time.Millisecond
)

// nobody stands for no member where the index of one is expected.
const nobody = -1

// A checker takes one member's keys at a time, and compares them with their other holders'.
type checker struct {
	view    *topology.View
	members []*member
	tally   *tally
	sample  float64

	waiting  []suspects // in order of lookedAt
	suspects int        // how many keys those have
}

// A batch is keys with what is known of each.
type batch struct {
	keys [][]byte
	// listed has the lister's copy of each key. It is empty if the lister is nobody.
	lister int
	listed []listing.Copy
}

// suspects are keys that were wrong at every look so far, perhaps because of a write in flight.
type suspects struct {
	keys   [][]byte
	newest []uint64 // each key's newest version at the last look

	looks                   int
	firstLookedAt, lookedAt time.Time
}

func (s *suspects) add(key []byte, l look) {
	s.keys = append(s.keys, key)
	s.newest = append(s.newest, l.newest())
}

func (c *checker) checkKeysOf(ctx context.Context, lister int) {
	b := batch{lister: lister}
	c.members[lister].list(ctx, c.sample, func(key []byte, listed listing.Copy) {
		b.keys = append(b.keys, key)
		b.listed = append(b.listed, listed)
		if len(b.keys) < batchKeys {
			return
		}
		c.check(b)
		b.keys = b.keys[:0]
		b.listed = b.listed[:0]
		c.recheckUntil(ctx, maxSuspects)
	})
	c.check(b)
	c.recheckUntil(ctx, maxSuspects)
}

// check takes the first look at keys that a member has listed.
func (c *checker) check(b batch) {
	looks := c.lookAt(b)
	now := time.Now()
	found := suspects{looks: 1, firstLookedAt: now, lookedAt: now}
	for i, l := range looks {
		switch {
		case l.firstWithItem() != b.lister:
			// An earlier holder lists the key too, or the lister is no holder and has a spare copy.
		case l.hasFault(firstLook):
			found.add(b.keys[i], l)
		default:
			c.tally.addKey(b.keys[i], l, firstLook)
		}
	}
	c.tally.addListed(b.lister, len(b.keys))
	c.keep(found)
}

func (c *checker) keep(s suspects) {
	if len(s.keys) > 0 {
		c.waiting = append(c.waiting, s)
		c.suspects += len(s.keys)
	}
}

// recheckUntil looks again at the suspects that are due, and waits for more until at most limit are left.
func (c *checker) recheckUntil(ctx context.Context, limit int) {
	for len(c.waiting) > 0 {
		next := c.waiting[0]
		isDue := c.isDue(next)
		switch {
		case isDue:
			c.waiting = slices.Delete(c.waiting, 0, 1)
			c.suspects -= len(next.keys)
			c.recheck(next)
		case c.suspects <= limit || ctx.Err() != nil:
			return
		default:
			time.Sleep(lagPollPause)
		}
	}
}

// isDue reports whether the writes that were in flight at the last look have had time to arrive.
func (c *checker) isDue(s suspects) bool {
	if time.Since(s.lookedAt) < recheckPause {
		return false
	}
	if time.Since(s.firstLookedAt) > maxLagWait {
		return true
	}
	return !slices.ContainsFunc(c.members, func(m *member) bool { return m.isBehind(s.lookedAt) })
}

func (c *checker) recheck(s suspects) {
	looks := c.lookAt(batch{keys: s.keys, lister: nobody})
	still := suspects{looks: s.looks + 1, firstLookedAt: s.firstLookedAt, lookedAt: time.Now()}
	for i, l := range looks {
		if still.looks < looksToConvict && l.hasFault(s.newest[i]) {
			still.add(s.keys[i], l)
		} else {
			c.tally.addKey(s.keys[i], l, s.newest[i])
		}
	}
	c.keep(still)
}

// lookAt asks the holders of a batch's keys what they have. It returns a look for each key, with
// the holders in the order of their addresses. The look is empty if the lister is not a holder.
func (c *checker) lookAt(b batch) []look {
	looks := make([]look, len(b.keys))
	space := make([]holding, len(b.keys)*c.view.Copies)
	heldBy := make([][]int, len(c.members))
	var holders []int
	for i, key := range b.keys {
		looks[i] = space[i*c.view.Copies:][:0]
		holders = c.view.Holders(holders[:0], ring.Position(key))
		if b.lister != nobody && !slices.Contains(holders, b.lister) {
			continue
		}
		for _, holder := range holders {
			heldBy[holder] = append(heldBy[holder], i)
		}
	}
	for holder, held := range heldBy {
		copies, evictedUpTo := c.copiesOn(holder, b, held)
		for j, found := range copies {
			i := held[j]
			looks[i] = append(looks[i], holding{Copy: found, member: holder, evictedUpTo: evictedUpTo})
		}
	}
	return looks
}

// copiesOn returns a holder's copies of the keys at some places in a batch, or none if it has failed.
func (c *checker) copiesOn(holder int, b batch, places []int) (copies []listing.Copy, evictedUpTo uint64) {
	if holder == b.lister {
		for _, i := range places {
			copies = append(copies, b.listed[i])
		}
		return copies, 0
	}
	keys := make([][]byte, 0, len(places))
	for _, i := range places {
		keys = append(keys, b.keys[i])
	}
	return c.members[holder].lookUp(keys)
}
