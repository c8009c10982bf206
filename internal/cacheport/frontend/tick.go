package frontend

import (
	"time"

	"github.com/heatsink-cache/heatsink/hotkey"
	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
)

// tick does the port's periodic chores until the listeners close.
func (f *Frontend) tick() {
	tick := time.NewTimer(netloop.UntilNext(hotkey.TickInterval))
	defer tick.Stop()
	for {
		select {
		case <-f.accepting.Done():
			return
		case <-tick.C:
			tick.Reset(netloop.UntilNext(hotkey.TickInterval))
			uptime := time.Since(f.started)
			f.uptimeSeconds.Store(int64(uptime / time.Second))
			f.Detector.Tick(uptime)
			f.service.Tick()
			f.patrol()
		}
	}
}
