package router

import (
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/mcstats"
	"github.com/heatsink-cache/heatsink/router/internal/tally"
)

// This file gathers the figures for mcrouter's groups of stats.

// reloadCounts are the attempts to load the config again.
type reloadCounts struct {
	lastUnixSeconds atomic.Int64
	failures        atomic.Uint64
}

func (c *reloadCounts) note(err error) {
	c.lastUnixSeconds.Store(time.Now().Unix())
	if err != nil {
		c.failures.Add(1)
	}
}

func (w *worker) countReceived(r *protocol.Request) {
	if command, ok := tally.CommandOf(r); ok {
		w.tally.Received[command].Add(1)
	}
}

// countAnswered must see the reply before a failed read is turned into a miss.
func (w *worker) countAnswered(c *call) {
	switch {
	case c.Request.Op == protocol.OpNone:
	case c.Request.Err != "" || c.Reply.Err != "":
		w.tally.Failed.Add(1)
	default:
		w.tally.Succeeded.Add(1)
	}
}

func (w *worker) countAbandoned(r *protocol.Request) {
	if r.Op != protocol.OpNone {
		w.tally.Abandoned.Add(1)
	}
}

func (r *Router) sampleCounts() mcstats.Sample {
	latency := r.port.Latency()
	sample := mcstats.Sample{At: time.Now(), TimedRequests: latency.Counts[len(latency.Counts)-1], TimeTaken: latency.Sum}
	for _, w := range r.workers {
		sample.Add(&w.tally)
	}
	return sample
}

func (r *Router) mcrouterFigures() *mcstats.Router {
	// These are read before the present counts, so that they cannot be later.
	t, earlier := r.table.Load(), r.rates.Oldest()
	return &mcstats.Router{
		Now:            r.sampleCounts(),
		Earlier:        earlier,
		Started:        r.port.Started(),
		Servers:        t.servers,
		Threads:        len(r.workers),
		Clients:        r.port.Clients(),
		ConfigLoaded:   t.loaded,
		ConfigTried:    time.Unix(max(r.reloads.lastUnixSeconds.Load(), t.loaded.Unix()), 0),
		ConfigFailures: r.reloads.failures.Load(),
	}
}
