package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/hotkey"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/hot"
)

// This file takes the inputs about hot keys to the hot package.

func (e *Engine) startHotKeys(config Config) {
	e.hotItems = hotItems{items: &e.items, holdings: &e.holdings}
	node := &hot.Node{
		Addr: config.Self.Addr, Boot: config.Self.Boot,
		Cluster: hotCluster{&e.members}, Clock: hotClock{&e.clock}, Store: &e.hotItems,
	}
	e.copies = hot.NewCopies(node, &e.gate.leases, config.OnHot)
	e.promoter = hot.NewPromoter(node, config.Policy, e.copies)
}

// Pin keeps a key promoted, whichever node owns it, or stops doing so.
func (e *Engine) Pin(key []byte, pinned bool, now time.Duration) (err error) {
	e.handle(now, func() { err = e.editPins(key, pinned, now) })
	return err
}

func (e *Engine) editPins(key []byte, pinned bool, now time.Duration) error {
	pins := e.promoter.Pins()
	edited, err := pins.Edited(key, pinned, e.clock.Next(now, pins.Version))
	if err != nil {
		return err
	}
	e.promoter.SetPins(edited)
	e.members.tellAll(duePulse)
	return nil
}

// Heat takes this node's rates, every hotkey.TickInterval. It reports whether there
// is anything for Advance to do.
func (e *Engine) Heat(rates []hotkey.Rate, now time.Duration) (busy bool) {
	e.handle(now, func() {
		reported := e.copies.ReportCrowds(rates)
		decided := e.promoter.TakeRates(rates, e.State(), now)
		busy = reported || decided
	})
	return busy
}

// HotKeys returns the keys that this node has promoted.
func (e *Engine) HotKeys() []hot.Key { return e.promoter.Keys() }

// HotCopiesHeld returns how many leases this node has.
func (e *Engine) HotCopiesHeld() int { return e.copies.Held() }
