package hot

import (
	"maps"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/hotkey"
	"github.com/heatsink-cache/heatsink/ring"
)

// The owner's part in a hot key: weighing its demand, which the whole cluster sees.

// A Promoter looks after the hot keys that this node owns.
type Promoter struct {
	policy hotkey.Policy
	node   *Node
	copies *Copies

	controller *hotkey.Controller
	promotions map[string]*promotion
	pins       Pins
	counts     Counts
	beatAt     time.Duration // when the next heartbeat is due
	tellAt     time.Duration // when changes may next be announced
}

// Counts are what a Promoter has done since it started.
type Counts struct {
	Decisions      [hotkey.Demote + 1]uint64 // by action
	FailedRenewals uint64
}

// NewPromoter returns a Promoter with no hot keys. It has copies announce them, along with the others'.
func NewPromoter(node *Node, policy hotkey.Policy, copies *Copies) *Promoter {
	return &Promoter{
		policy:     policy,
		node:       node,
		copies:     copies,
		controller: hotkey.NewController(policy, node.Boot),
		promotions: map[string]*promotion{},
	}
}

// A promotion is a key that this node owns and has copied.
type promotion struct {
	key      []byte
	position uint32
	demand   hotkey.Demand
	copies   int    // wanted
	until    uint64 // the end of the lease, as a version
	holders  []*placement
	readers  []string

	version  uint64 // of the item as last sent, or 0 for none
	changed  bool   // since then
	untold   bool   // it has changed since subscribers were last told
	strained bool   // a holder has failed since the last decision
}

// Pins returns the latest list that this node knows of.
func (o *Promoter) Pins() Pins { return o.pins }

// SetPins takes a later list.
func (o *Promoter) SetPins(pins Pins) { o.pins = pins }

// Counts returns what the Promoter has done.
func (o *Promoter) Counts() Counts { return o.counts }

// HasKeys reports whether any key is promoted.
func (o *Promoter) HasKeys() bool { return len(o.promotions) > 0 }

// TakeRates promotes and demotes keys by this node's rates. It reports whether it has decided anything.
func (o *Promoter) TakeRates(rates []hotkey.Rate, state topology.State, now time.Duration) (decided bool) {
	for _, d := range o.controller.Step(now, o.demands(rates, state, now)) {
		o.carryOut(d)
		decided = true
	}
	return decided
}

// demands adds what the other nodes serve of a promoted key, so that it does not seem
// to cool when its readers move there.
func (o *Promoter) demands(rates []hotkey.Rate, state topology.State, now time.Duration) []hotkey.Demand {
	byKey := map[string]*hotkey.Demand{}
	demandFor := func(key string) *hotkey.Demand {
		if byKey[key] == nil {
			byKey[key] = &hotkey.Demand{Rate: hotkey.Rate{Key: key}}
		}
		return byKey[key]
	}
	for _, rate := range rates {
		if rate.Reads >= o.policy.Rate || rate.Bytes >= o.policy.Bandwidth || o.promotions[rate.Key] != nil {
			demandFor(rate.Key).Rate = rate
		}
	}
	for _, key := range o.pins.Keys {
		demandFor(string(key)).Pinned = true
	}
	for p := range o.node.peers {
		if now-p.reportedAt >= topology.MaxStaleness {
			p.crowds = nil
		}
		for _, crowd := range p.crowds {
			if o.promotions[string(crowd.Key)] != nil {
				d := demandFor(string(crowd.Key))
				d.Reads, d.Bytes = d.Reads+float64(crowd.Reads), d.Bytes+float64(crowd.Bytes)
			}
		}
	}
	for key, pr := range o.promotions {
		d := demandFor(key)
		d.Strained = pr.strained || slices.ContainsFunc(pr.holders, func(h *placement) bool { return h.peer.link.Lag(now) > slowHolder })
		pr.demand, pr.strained = *d, false
	}
	var demands []hotkey.Demand
	for _, key := range slices.Sorted(maps.Keys(byKey)) {
		if o.owns(ring.Position([]byte(key)), state) {
			demands = append(demands, *byKey[key])
		}
	}
	return demands
}

func (o *Promoter) owns(position uint32, state topology.State) bool {
	return state == topology.Ready && o.node.Cluster.OwnerOf(position) == o.node.Addr
}

func (o *Promoter) carryOut(d hotkey.Decision) {
	if d.Action == hotkey.Demote {
		o.demote(d.Key)
		return
	}
	o.counts.Decisions[d.Action]++
	if d.Action == hotkey.Promote {
		o.promotions[d.Key] = &promotion{key: []byte(d.Key), position: ring.Position([]byte(d.Key))}
	}
	pr := o.promotions[d.Key]
	pr.copies, pr.until = d.Copies, o.node.Clock.At(d.Until)
	if d.Action != hotkey.Renew {
		o.beatAt = 0
		return
	}
	for _, h := range pr.holders {
		o.sendCopy(pr, h.peer) // in case it has lost the item
	}
}

func (o *Promoter) demote(key string) {
	o.counts.Decisions[hotkey.Demote]++
	o.controller.Drop(key)
	delete(o.promotions, key)
	o.noticeAll()
}

// A Key is one of this node's promotions.
type Key struct {
	hotkey.Demand
	Holders []string
}

// Keys returns the keys that this node has promoted.
func (o *Promoter) Keys() (keys []Key) {
	for key, pr := range o.promotions {
		hot := Key{Demand: pr.demand}
		hot.Key = key
		hot.Holders = slices.DeleteFunc(slices.Clone(pr.readers), func(addr string) bool { return addr == o.node.Addr })
		keys = append(keys, hot)
	}
	return keys
}
