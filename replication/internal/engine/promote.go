package engine

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/hotkey"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/ring"
)

// The owner's part in a hot key: weighing its demand, which the whole cluster sees.

// maxPins bounds the list that every pulse carries.
const maxPins = 64

// slowHolder is how late an acknowledgement must be to count as strain.
const slowHolder = 100 * time.Millisecond

// A promoter looks after the hot keys that this node owns.
type promoter struct {
	policy  hotkey.Policy
	members *members
	items   *items
	copies  *hotCopies

	controller *hotkey.Controller
	promotions map[string]*promotion
	pins       pins
	beatAt     time.Duration // when the next heartbeat is due
	tellAt     time.Duration // when changes may next be announced
}

func newPromoter(policy hotkey.Policy, m *members, it *items, copies *hotCopies) promoter {
	return promoter{
		policy:     policy,
		members:    m,
		items:      it,
		copies:     copies,
		controller: hotkey.NewController(policy, m.self.Boot),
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

// pins is the operator's list. The latest edit of it wins.
type pins struct {
	Version uint64   `json:"version"`
	Keys    [][]byte `json:"keys,omitempty"`
}

func (p pins) valid() bool {
	return len(p.Keys) <= maxPins &&
		!slices.ContainsFunc(p.Keys, func(key []byte) bool { return len(key) == 0 || len(key) > protocol.MaxKeyBytes })
}

// Pin keeps a key promoted, whichever node owns it, or stops doing so.
func (e *Engine) Pin(key []byte, pinned bool, now time.Duration) (err error) {
	e.handle(now, func() { err = e.editPins(key, pinned, now) })
	return err
}

func (e *Engine) editPins(key []byte, pinned bool, now time.Duration) error {
	next := pins{e.clock.Next(now, e.promoter.pins.Version), slices.Clone(e.promoter.pins.Keys)}
	next.Keys = slices.DeleteFunc(next.Keys, func(other []byte) bool { return bytes.Equal(other, key) })
	if pinned {
		next.Keys = append(next.Keys, key)
	}
	if !next.valid() {
		return fmt.Errorf("up to %d keys can be pinned, of up to %d bytes", maxPins, protocol.MaxKeyBytes)
	}
	e.promoter.pins = next
	e.members.tellAll(duePulse)
	return nil
}

// Heat takes this node's rates, every hotkey.TickInterval. It reports whether there
// is anything for Advance to do.
func (e *Engine) Heat(rates []hotkey.Rate, now time.Duration) (busy bool) {
	e.handle(now, func() { busy = e.takeRates(rates, now) })
	return busy
}

func (e *Engine) takeRates(rates []hotkey.Rate, now time.Duration) (busy bool) {
	busy = e.copies.reportCrowds(rates)
	for _, d := range e.promoter.controller.Step(now, e.promoter.demands(rates, e.State(), now)) {
		e.promoter.carryOut(d)
		busy = true
	}
	return busy
}

// demands adds what the other nodes serve of a promoted key, so that it does not seem
// to cool when its readers move there.
func (o *promoter) demands(rates []hotkey.Rate, state topology.State, now time.Duration) []hotkey.Demand {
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
	for _, p := range o.members.peers {
		if now-p.hot.reportedAt >= topology.MaxStaleness {
			p.hot.crowds = nil
		}
		for _, crowd := range p.hot.crowds {
			if o.promotions[string(crowd.Key)] != nil {
				d := demandFor(string(crowd.Key))
				d.Reads, d.Bytes = d.Reads+float64(crowd.Reads), d.Bytes+float64(crowd.Bytes)
			}
		}
	}
	for key, pr := range o.promotions {
		d := demandFor(key)
		d.Strained = pr.strained || slices.ContainsFunc(pr.holders, func(h *placement) bool { return h.peer.out.outbox.lag(now) > slowHolder })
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

func (o *promoter) owns(position uint32, state topology.State) bool {
	return state == topology.Ready && o.members.ownerOf(position) == o.members.self.Addr
}

func (o *promoter) carryOut(d hotkey.Decision) {
	if d.Action == hotkey.Demote {
		o.demote(d.Key)
		return
	}
	o.items.counts.Decisions[d.Action]++
	if d.Action == hotkey.Promote {
		o.promotions[d.Key] = &promotion{key: []byte(d.Key), position: ring.Position([]byte(d.Key))}
	}
	pr := o.promotions[d.Key]
	pr.copies, pr.until = d.Copies, o.items.clock.At(d.Until)
	if d.Action != hotkey.Renew {
		o.beatAt = 0
		return
	}
	for _, h := range pr.holders {
		o.sendCopy(pr, h.peer) // in case it has lost the item
	}
}

func (o *promoter) demote(key string) {
	o.items.counts.Decisions[hotkey.Demote]++
	o.controller.Drop(key)
	delete(o.promotions, key)
	o.noticeAll()
}

// A HotKey is one of this node's promotions.
type HotKey struct {
	hotkey.Demand
	Holders []string
}

// HotKeys returns the keys that this node has promoted.
func (e *Engine) HotKeys() (keys []HotKey) {
	for key, pr := range e.promoter.promotions {
		hot := HotKey{Demand: pr.demand}
		hot.Key = key
		hot.Holders = slices.DeleteFunc(slices.Clone(pr.readers), func(addr string) bool { return addr == e.members.self.Addr })
		keys = append(keys, hot)
	}
	return keys
}
