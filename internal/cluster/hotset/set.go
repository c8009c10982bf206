// Package hotset is what a router or a Go client knows of hot keys: where their
// copies are, and what it keeps of them itself. It does no I/O. Everything is safe
// for concurrent use, and a read that finds what it wants takes no lock.
package hotset

import (
	"maps"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// maxKeys bounds a Set. Further keys are read from their owners.
const maxKeys = 16 << 10

var epoch = time.Now()

// Now returns the time that this package's methods take, which is never near zero.
func Now() time.Duration { return time.Since(epoch) + time.Hour }

// A Set is the keys that are hot now.
type Set struct {
	zone      string
	nearFor   time.Duration
	nearBytes atomic.Int64
	keys      atomic.Pointer[map[string]*Key] // replaced, never changed

	mu      sync.Mutex
	view    *topology.View
	retired Counts // of keys that have left
}

// A Key is one hot key.
type Key struct {
	set    *Set
	learnt time.Duration // when this process heard that the key is hot
	slot   uint8         // where a Writer notes writes to the key

	promotion topology.Promotion // under the set's lock
	places    atomic.Pointer[places]
	near      near

	hits, fallbacks atomic.Uint64
}

// New returns an empty Set for a reader in a zone, which keeps values for nearFor.
func New(zone string, nearFor time.Duration) *Set {
	s := &Set{zone: zone, nearFor: nearFor}
	s.keys.Store(new(map[string]*Key))
	return s
}

// Find returns nil unless the key is hot.
func (s *Set) Find(key []byte) *Key {
	if keys := *s.keys.Load(); len(keys) > 0 {
		return keys[string(key)]
	}
	return nil
}

// All returns the hot keys by name. The caller must not change the map.
func (s *Set) All() map[string]*Key { return *s.keys.Load() }

// SetView names the members that promotions refer to.
func (s *Set) SetView(view *topology.View) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.view = view
	for _, k := range s.All() {
		k.placeLocked()
	}
}

// Update takes news of promotions. The news may be that a key's item has changed, so each
// key that it names is invalidated.
func (s *Set) Update(news []topology.Promotion, now time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	keys := s.All()
	// Readers use the map without a lock, so it is copied before the first change.
	unshare := sync.OnceFunc(func() {
		keys = make(map[string]*Key, len(keys)+1)
		maps.Copy(keys, s.All())
	})
	for _, p := range news {
		k, over := keys[string(p.Key)], len(p.Readers) == 0
		switch {
		case k != nil && over:
			unshare()
			delete(keys, string(p.Key))
			s.retireLocked(k)
			continue
		case k == nil && (over || len(keys) == maxKeys):
			continue
		case k == nil:
			unshare()
			k = &Key{set: s, learnt: now, slot: uint8(rand.Uint32())}
			keys[string(p.Key)] = k
		}
		k.promotion = p
		k.placeLocked()
		k.Invalidate()
	}
	s.keys.Store(&keys)
}

// Clear forgets every key, as when the news has stopped coming.
func (s *Set) Clear() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, k := range *s.keys.Swap(new(map[string]*Key)) {
		s.retireLocked(k)
	}
}

func (s *Set) retireLocked(k *Key) {
	k.near.retired.Store(true)
	k.Invalidate()
	s.retired.add(k.Counts())
}

// Counts say how reads of hot keys were served.
type Counts struct {
	Hits      uint64 // by a copy
	Fallbacks uint64 // by the owner, after a copy had missed or failed
	NearHits  uint64 // by this process
}

func (c *Counts) add(other Counts) {
	c.Hits += other.Hits
	c.Fallbacks += other.Fallbacks
	c.NearHits += other.NearHits
}

// Counts returns the key's counts since it became hot.
func (k *Key) Counts() Counts { return Counts{k.hits.Load(), k.fallbacks.Load(), k.near.hits.Load()} }

// Counts returns the counts of all keys that have ever been hot.
func (s *Set) Counts() Counts {
	s.mu.Lock()
	defer s.mu.Unlock()
	total := s.retired
	for _, k := range s.All() {
		total.add(k.Counts())
	}
	return total
}
