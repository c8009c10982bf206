package frontend

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/hotkey"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
)

// tick does the port's periodic chores until the listeners close.
func (f *Frontend) tick() {
	tick := time.NewTimer(netloop.UntilNext(hotkey.TickInterval))
	defer tick.Stop()
	var nextCheckup time.Time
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
			if now := time.Now(); !now.Before(nextCheckup) {
				nextCheckup = now.Add(history.Interval - now.Sub(now.Truncate(history.Interval)))
				f.History.Record(now, f.checkup())
			}
		}
	}
}
