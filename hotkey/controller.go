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
	// What goes up at a threshold comes down only at half of it.
	hysteresis = 2
	// minReadsPerWrite is the threshold for a key that is also written.
	minReadsPerWrite = 4
	// strainPause lets a new copy take effect before strain adds another.
	strainPause = time.Second
)

// A Demand is a key's traffic on all nodes together.
type Demand struct {
	Rate
	// Pinned keeps the key at the most copies, whatever its traffic.
	Pinned bool
	// Strained says that a holder of its copies is slow or has failed.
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

// A Decision gives a key so many copies, with a lease until a time.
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

type promotion struct {
	copies         int
	heat           float64
	until, renewAt time.Duration
	// When it was last warm, last had a use for all its copies, and last gained one.
	warmAt, fullAt, grownAt time.Duration
}

// NewController returns a Controller for a valid policy. The seed is for jitter.
func NewController(policy Policy, seed uint64) *Controller {
	return &Controller{policy: policy, random: rand.New(rand.NewPCG(seed, 0)), promoted: map[string]*promotion{}}
}

// Drop forgets a key that is no longer the caller's to promote.
func (c *Controller) Drop(key string) { delete(c.promoted, key) }

// Step takes the demands of a moment, in which a key that is left out has none.
// Call it every TickInterval.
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
			coolest := c.coolest()
			if heat <= hysteresis*c.promoted[coolest].heat {
				continue
			}
			decisions = append(decisions, c.decide(coolest, Demote, now))
		}
		c.promoted[d.Key] = &promotion{copies: c.policy.copiesFor(heat), heat: heat, warmAt: now, fullAt: now, grownAt: now}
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

func (c *Controller) review(p *promotion, d Demand, now time.Duration) (_ Action, acts bool) {
	p.heat = c.heat(d, minReadsPerWrite/hysteresis)
	warm, coolDown := hysteresis*p.heat >= 1, c.policy.Lease
	least, most := c.policy.copiesFor(p.heat), c.policy.copiesFor(hysteresis*p.heat)
	if warm {
		p.warmAt = now
	}
	if d.Strained && warm && now-p.grownAt >= strainPause {
		least = max(least, min(p.copies+1, c.policy.Copies))
	}
	if most >= p.copies || d.Strained {
		p.fullAt = now
	}
	switch {
	case now-p.warmAt >= coolDown:
		return Demote, true
	case least > p.copies:
		p.copies, p.fullAt, p.grownAt = least, now, now
		return ScaleOut, true
	case now-p.fullAt >= coolDown:
		p.copies, p.fullAt = most, now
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
		// Early in the last quarter, and not all keys at once.
		p.until = now + lease
		p.renewAt = p.until - lease/4 + time.Duration(c.random.Int64N(int64(lease/8)))
	}
	return Decision{key, action, p.copies, p.until}
}
