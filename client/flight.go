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

// A flight is one goroutine's attempt to get a key's value, for which the others wait.
type flight struct {
	done chan struct{}
	loaded
}

// join returns the flight for key. If there was none, it starts one and reports own, and
// the caller must then call fly.
func (f *flights) join(key string) (own bool, _ *flight) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.byKey == nil {
		f.byKey = map[string]*flight{}
	}
	own = f.byKey[key] == nil
	if own {
		f.byKey[key] = &flight{done: make(chan struct{})}
	}
	return own, f.byKey[key]
}

// fly runs obtain, and then ends the flight, even if obtain panics.
func (f *flights) fly(key string, own *flight, obtain func() loaded) loaded {
	defer func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(f.byKey, key)
		close(own.done)
	}()
	result := obtain()
	if result.shared {
		// The others get a copy, because this caller may change the value that it is given.
		own.loaded = loaded{value: bytes.Clone(result.value), err: result.err, shared: true}
	}
	return result
}
