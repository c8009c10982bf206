package hotkey

import (
	"cmp"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

// MaxKeys is how many keys one Controller promotes at a time.
const MaxKeys = 128

const (
	// hysteresis keeps a key from flapping. A key is promoted, or gains a copy, at a
	// threshold, and loses that only when its demand falls to half of the threshold.
	hysteresis = 2
	// minReadsPerWrite is how many reads a key needs for each write to be promoted.
	minReadsPerWrite = 4
	// strainPause is the least time from a key's last new copy until a strained holder
	// earns it another. It gives that copy time to take effect.
	strainPause = time.Second
)

// A Demand is a key's traffic on all nodes together.
type Demand struct {
	Rate
	// Pinned keeps the key at the policy's greatest number of copies, whatever its
	// traffic.
	Pinned bool
	// Strained says that a node that holds a copy of the key is slow or has failed.
	Strained bool
}

// An Action is what a Decision does.
type Action uint8

// The actions.
const (
	Promote Action = iota
	ScaleOut
	ScaleIn
	Renew
	Demote
)

// A Decision says how many copies a key is to have, and when their lease ends.
type Decision struct {
	Key    string
	Action Action
	Copies int
	Until  time.Duration
}

// A Controller decides which keys have copies. It is not safe for concurrent use.
type Controller struct {
	policy   Policy
	random   *rand.Rand
	promoted map[string]*promotion
}

// A promotion is the state of a key that has copies.
type promotion struct {
	copies  int
	heat    float64       // its demand as a multiple of the threshold
	until   time.Duration // when its lease ends
	renewAt time.Duration // when its lease is to be renewed

	warmAt      time.Duration // when its demand was last at least half the threshold
	allNeededAt time.Duration // when it last needed all its copies
	grownAt     time.Duration // when it last gained a copy
}

func (p *promotion) scaleOut(copies int, now time.Duration) {
	p.copies = copies
	p.allNeededAt = now
	p.grownAt = now
}

func (p *promotion) scaleIn(copies int, now time.Duration) {
	p.copies = copies
	p.allNeededAt = now
}

// NewController returns a Controller for a valid policy. The seed is for jitter.
func NewController(policy Policy, seed uint64) *Controller {
	return &Controller{policy: policy, random: rand.New(rand.NewPCG(seed, 0)), promoted: map[string]*promotion{}}
}

// Drop forgets a key that is no longer the caller's to promote.
func (c *Controller) Drop(key string) { delete(c.promoted, key) }

// Step takes the current demand for each key, and returns what is to change. A key that is
// left out counts as having no demand. Call it every TickInterval.
func (c *Controller) Step(now time.Duration, demands []Demand) (decisions []Decision) {
	if c.policy.Copies == 0 {
		return nil
	}
	known := map[string]Demand{}
	var newcomers []Demand
	for _, d := range demands {
		if c.promoted[d.Key] != nil {
			known[d.Key] = d
		} else if c.heat(d, minReadsPerWrite) >= 1 {
			newcomers = append(newcomers, d)
		}
	}
	for _, key := range slices.Sorted(maps.Keys(c.promoted)) {
		if action, acts := c.review(c.promoted[key], known[key], now); acts {
			decisions = append(decisions, c.decide(key, action, now))
		}
	}
	for _, d := range newcomers {
		heat := c.heat(d, minReadsPerWrite)
		if len(c.promoted) == MaxKeys {
			// There is no room, so the key must be clearly hotter than the one that it
			// displaces.
			coolest := c.coolest()
			if heat <= hysteresis*c.promoted[coolest].heat {
				continue
			}
			decisions = append(decisions, c.decide(coolest, Demote, now))
		}
		c.promoted[d.Key] = &promotion{copies: c.policy.copiesFor(heat), heat: heat, warmAt: now, allNeededAt: now, grownAt: now}
		decisions = append(decisions, c.decide(d.Key, Promote, now))
	}
	return decisions
}

func (c *Controller) heat(d Demand, readsPerWrite float64) float64 {
	if d.Pinned {
		return math.Inf(1)
	}
	return c.policy.heat(d.Rate, readsPerWrite)
}

func (c *Controller) coolest() string {
	return slices.MinFunc(slices.Collect(maps.Keys(c.promoted)), func(a, b string) int {
		return cmp.Or(cmp.Compare(c.promoted[a].heat, c.promoted[b].heat), cmp.Compare(a, b))
	})
}

// review decides what happens next to a promoted key. If acts is false, nothing does.
func (c *Controller) review(p *promotion, d Demand, now time.Duration) (_ Action, acts bool) {
	p.heat = c.heat(d, minReadsPerWrite/hysteresis)
	warm := hysteresis*p.heat >= 1
	coolDown := c.policy.Lease
	// Any number of copies from least to most suits the demand.
	least := c.policy.copiesFor(p.heat)
	most := c.policy.copiesFor(hysteresis * p.heat)
	if warm {
		p.warmAt = now
	}
	if d.Strained && warm && now-p.grownAt >= strainPause {
		least = max(least, min(p.copies+1, c.policy.Copies))
	}
	if most >= p.copies || d.Strained {
		p.allNeededAt = now
	}
	switch {
	case now-p.warmAt >= coolDown:
		return Demote, true
	case least > p.copies:
		p.scaleOut(least, now)
		return ScaleOut, true
	case now-p.allNeededAt >= coolDown:
		p.scaleIn(most, now)
		return ScaleIn, true
	}
	return Renew, now >= p.renewAt
}

func (c *Controller) decide(key string, action Action, now time.Duration) Decision {
	if action == Demote {
		c.Drop(key)
		return Decision{Key: key, Action: Demote}
	}
	p, lease := c.promoted[key], c.policy.Lease
	if action == Promote || action == Renew {
		// The lease is renewed early in its last quarter. The jitter keeps keys that were
		// promoted together from all being renewed at once.
		p.until = now + lease
		p.renewAt = p.until - lease/4 + time.Duration(c.random.Int64N(int64(lease/8)))
	}
	return Decision{key, action, p.copies, p.until}
}
