// Package watch hands lines about what a node is doing to the clients that watch
// it. A watcher that falls behind loses lines, and slows nobody.
package watch

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

const (
	maxWatchers     = 20
	maxPendingBytes = 256 << 10
)

// Kinds is a set of kinds of event.
type Kinds uint32

// The kinds.
const (
	Fetches Kinds = 1 << iota
	Mutations
	Evictions
	Deletions
	Everything = Fetches | Mutations | Evictions | Deletions
)

// A Hub is all of a node's watchers. Its lock is taken last: it may be used under
// a stripe's. The zero value is ready.
type Hub struct {
	wanted atomic.Uint32

	mu                    sync.Mutex
	watchers              []*watcher
	events, sent, skipped uint64
}

type watcher struct {
	hub     *Hub
	kinds   Kinds
	wake    func()
	pending []byte
	skipped int
}

// Wants reports whether anyone watches any of kinds. It is one atomic load.
func (h *Hub) Wants(kinds Kinds) bool { return Kinds(h.wanted.Load())&kinds != 0 }

// Add returns a stream of events, or nil if there are too many watchers. wake is
// called when the stream has more, and must not block.
func (h *Hub) Add(kinds Kinds, wake func()) frontend.Stream {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.watchers) == maxWatchers {
		return nil
	}
	w := &watcher{hub: h, kinds: kinds, wake: wake}
	h.watchers = append(h.watchers, w)
	h.wanted.Or(uint32(kinds))
	return w
}

// Publish sends an event's fields to those who watch its kind.
func (h *Hub) Publish(kind Kinds, fields string) {
	now := time.Now()
	h.mu.Lock()
	defer h.mu.Unlock()
	h.events++
	for _, w := range h.watchers {
		switch {
		case w.kinds&kind == 0:
		case len(w.pending) >= maxPendingBytes:
			w.skipped++
			h.skipped++
		default:
			if len(w.pending) == 0 {
				w.wake()
			}
			w.pending = fmt.Appendf(w.pending, "ts=%d.%06d gid=%d %s\n", now.Unix(), now.Nanosecond()/1000, h.events, fields)
			h.sent++
		}
	}
}

// List adds the hub's statistics.
func (h *Hub) List(list *stats.List) {
	h.mu.Lock()
	defer h.mu.Unlock()
	list.Int("log_watchers", len(h.watchers))
	list.Uint("log_watcher_sent", h.sent)
	list.Uint("log_watcher_skipped", h.skipped)
}

func (w *watcher) Next(out []byte) ([]byte, frontend.Progress) {
	w.hub.mu.Lock()
	defer w.hub.mu.Unlock()
	out = append(out, w.pending...)
	if w.skipped > 0 {
		out = fmt.Appendf(out, "skipped=%d\n", w.skipped)
	}
	w.pending = w.pending[:0]
	w.skipped = 0
	return out, frontend.Waiting
}

func (w *watcher) Close() {
	h := w.hub
	h.mu.Lock()
	defer h.mu.Unlock()
	h.watchers = slices.DeleteFunc(h.watchers, func(other *watcher) bool { return other == w })
	var wanted Kinds
	for _, other := range h.watchers {
		wanted |= other.kinds
	}
	h.wanted.Store(uint32(wanted))
}
