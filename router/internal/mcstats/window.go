package mcstats

import (
	"sync"
	"time"

	"github.com/heatsink-cache/heatsink/router/internal/tally"
)

const (
	// windowSpan is the time over which mcrouter averages its rates.
	windowSpan = 4 * time.Minute
	// sampleInterval is the least time between the samples that a Window keeps.
	sampleInterval = 8 * time.Second
)

// A Sample is a router's counts at one moment.
type Sample struct {
	tally.Totals
	At time.Time
	// TimedRequests took TimeTaken in all.
	TimedRequests uint64
	TimeTaken     time.Duration
}

// A Window keeps the samples of the last four minutes. It is safe for concurrent use.
type Window struct {
	mu      sync.Mutex
	samples []Sample
}

// Record offers the window a sample, which is later than all before it.
func (w *Window) Record(s Sample) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.samples) > 0 && s.At.Sub(w.samples[len(w.samples)-1].At) < sampleInterval {
		return
	}
	w.samples = append(w.samples, s)
	for len(w.samples) > 2 && s.At.Sub(w.samples[0].At) > windowSpan {
		w.samples = w.samples[1:]
	}
}

// Oldest returns the sample at the start of the window, which must have been given one.
func (w *Window) Oldest() Sample {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.samples[0]
}
