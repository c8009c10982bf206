package server

import (
	"sync"
	"time"

	"github.com/heatsink-cache/heatsink/protocol"
)

// flush empties the cache, now or when r says. It replaces a flush that is pending.
func (w *worker) flush(r *protocol.Request) {
	n := w.node
	if n.options.NoFlush {
		w.reply.Err = protocol.ErrNoFlush
		return
	}
	n.flusher.cancel()
	if seconds := w.now.ttl(w.now.expiry(r.TTL)); seconds > 0 {
		n.flusher.after(time.Duration(seconds)*time.Second, n.flushNow)
	} else {
		n.flushNow()
	}
}

func (n *Node) flushNow() { n.store.DropBefore(n.versions.Next(time.Now().UnixNano())) }

// A flusher holds the one delayed flush.
type flusher struct {
	mu      sync.Mutex // held while the flush runs, so that cancel waits for it
	pending *time.Timer
}

func (f *flusher) after(delay time.Duration, flush func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.cancelLocked()
	var timer *time.Timer
	timer = time.AfterFunc(delay, func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		if f.pending == timer {
			flush()
		}
	})
	f.pending = timer
}

func (f *flusher) cancel() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.cancelLocked()
}

func (f *flusher) cancelLocked() {
	if f.pending != nil {
		f.pending.Stop()
		f.pending = nil
	}
}
