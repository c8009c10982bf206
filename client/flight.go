package client

import (
	"bytes"
	"sync"
)

// flights lets one goroutine for each key deal with the cache, so that a thousand
// callers who wait take one connection.
type flights struct {
	mu    sync.Mutex
	byKey map[string]*flight
}

type flight struct {
	done chan struct{}
	loaded
}

// join reports whether the flight is the caller's own, to fly.
func (f *flights) join(key string) (own bool, _ *flight) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.byKey == nil {
		f.byKey = map[string]*flight{}
	}
	if own = f.byKey[key] == nil; own {
		f.byKey[key] = &flight{done: make(chan struct{})}
	}
	return own, f.byKey[key]
}

// fly ends the flight even if obtain panics.
func (f *flights) fly(key string, own *flight, obtain func() loaded) loaded {
	defer func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(f.byKey, key)
		close(own.done)
	}()
	result := obtain()
	if result.shared {
		own.loaded = loaded{bytes.Clone(result.value), result.err, true} // the caller may change its own
	}
	return result
}
