package engine

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/hotkey"
	"github.com/heatsink-cache/heatsink/internal/topology"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/ring"
)

// The owner's part in a hot key: weighing its demand, which the whole cluster sees.

// maxPins bounds the list that every pulse carries.
const maxPins = 64

// slowHolder is how late an acknowledgement must be to count as strain.
const slowHolder = 100 * time.Millisecond

type promoter struct {
	controller *hotkey.Controller
	promotions map[string]*promotion
	beatAt     time.Duration // when the next heartbeat is due
	spoilAt    time.Duration // when changes may next be announced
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
	spoiled  bool   // since subscribers were last told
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
func (e *Engine) Pin(key []byte, pinned bool, now time.Duration) error {
	next := pins{e.Clock.Next(now, e.pins.Version), slices.Clone(e.pins.Keys)}
	if next.Keys = slices.DeleteFunc(next.Keys, func(other []byte) bool { return bytes.Equal(other, key) }); pinned {
		next.Keys = append(next.Keys, key)
	}
	if !next.valid() {
		return fmt.Errorf("up to %d keys can be pinned, of up to %d bytes", maxPins, protocol.MaxKeyBytes)
	}
	e.pins = next
	e.pulseAll()
	return nil
}

// Heat takes this node's rates, every hotkey.TickInterval. It reports whether there
// is anything for Advance to do.
func (e *Engine) Heat(rates []hotkey.Rate, now time.Duration) (busy bool) {
	e.noticeStall(now)
	busy = e.reportCrowds(rates)
	for _, d := range e.controller.Step(now, e.demands(rates, now)) {
		e.carryOut(d)
		busy = true
	}
	return busy
}

// demands adds what the other nodes serve of a promoted key, so that it does not seem
// to cool when its readers move there.
func (e *Engine) demands(rates []hotkey.Rate, now time.Duration) []hotkey.Demand {
	byKey := map[string]*hotkey.Demand{}
	demandFor := func(key string) *hotkey.Demand {
		if byKey[key] == nil {
			byKey[key] = &hotkey.Demand{Rate: hotkey.Rate{Key: key}}
		}
		return byKey[key]
	}
	for _, rate := range rates {
		if rate.Reads >= e.Policy.Rate || rate.Bytes >= e.Policy.Bandwidth || e.promotions[rate.Key] != nil {
			demandFor(rate.Key).Rate = rate
		}
	}
	for _, key := range e.pins.Keys {
		demandFor(string(key)).Pinned = true
	}
	for _, p := range e.peers {
		if now-p.hot.reportedAt >= topology.MaxStaleness {
			p.hot.crowds = nil
		}
		for _, crowd := range p.hot.crowds {
			if e.promotions[string(crowd.Key)] != nil {
				d := demandFor(string(crowd.Key))
				d.Reads, d.Bytes = d.Reads+float64(crowd.Reads), d.Bytes+float64(crowd.Bytes)
			}
		}
	}
	for key, pr := range e.promotions {
		d := demandFor(key)
		d.Strained = pr.strained || slices.ContainsFunc(pr.holders, func(h *placement) bool { return h.peer.outbox.lag(now) > slowHolder })
		pr.demand, pr.strained = *d, false
	}
	var demands []hotkey.Demand
	for _, key := range slices.Sorted(maps.Keys(byKey)) {
		if e.owns(ring.Position([]byte(key))) {
			demands = append(demands, *byKey[key])
		}
	}
	return demands
}

func (e *Engine) owns(position uint32) bool {
	return e.State() == topology.Ready && e.ownerOf(position) == e.Self.Addr
}

func (e *Engine) ownerOf(position uint32) string {
	var space [topology.MaxCopies + 1]int
	if servers := e.view.Servers(space[:0], position); len(servers) > 0 {
		return e.view.Members[servers[0]].Addr
	}
	return ""
}

func (e *Engine) carryOut(d hotkey.Decision) {
	if d.Action == hotkey.Demote {
		e.demote(d.Key)
		return
	}
	e.counts.Decisions[d.Action]++
	if d.Action == hotkey.Promote {
		e.promotions[d.Key] = &promotion{key: []byte(d.Key), position: ring.Position([]byte(d.Key))}
	}
	pr := e.promotions[d.Key]
	pr.copies, pr.until = d.Copies, e.Clock.At(d.Until)
	if d.Action != hotkey.Renew {
		e.beatAt = 0
		return
	}
	for _, h := range pr.holders {
		e.sendCopy(pr, h.peer) // in case it has lost the item
	}
}

func (e *Engine) demote(key string) {
	e.counts.Decisions[hotkey.Demote]++
	e.controller.Drop(key)
	delete(e.promotions, key)
	e.noticeAll()
}

// A HotKey is one of this node's promotions.
type HotKey struct {
	hotkey.Demand
	Holders []string
}

// HotKeys returns the keys that this node has promoted.
func (e *Engine) HotKeys() (keys []HotKey) {
	for key, pr := range e.promotions {
		hot := HotKey{Demand: pr.demand}
		hot.Key = key
		hot.Holders = slices.DeleteFunc(slices.Clone(pr.readers), func(addr string) bool { return addr == e.Self.Addr })
		keys = append(keys, hot)
	}
	return keys
}
