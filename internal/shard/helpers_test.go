package shard

import (
	"encoding/binary"
	"math/rand/v2"
	"testing"
)

const (
	kib = 1 << 10
	mib = 1 << 20
)

// failer is what testing.TB and rapid.T have in common.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// cache is a Store with a clock and one-line operations on numbered keys.
type cache struct {
	*Store
	t   testing.TB
	now Time
}

func newCache(t testing.TB, o Options) *cache {
	t.Helper()
	o.Seed = 1
	if o.MaxValueBytes == 0 {
		o.MaxValueBytes = int(min(mib, o.MemoryBytes/2))
	}
	s, err := New(o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := s.Close(); err != nil {
			t.Error(err)
		}
	})
	return &cache{Store: s, t: t, now: 1}
}

// keyOf returns a 20-byte key.
func keyOf(id int) []byte { return binary.BigEndian.AppendUint64([]byte("heatsink-key"), uint64(id)) }

func idOf(key []byte) int { return int(binary.BigEndian.Uint64(key[12:])) }

func setID(key []byte, id int) { binary.BigEndian.PutUint64(key[12:], uint64(id)) }

var noise = func() []byte {
	b := make([]byte, 2*mib)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}()

// valueOf returns up to a mebibyte that depends on id. It must not be changed.
func valueOf(id, size int) []byte { return noise[id%mib:][:size] }

func (c *cache) with(id int, use func(*Entry)) {
	var e Entry
	key := keyOf(id)
	c.Lock(&e, key, c.Hash(key), c.now)
	defer e.Unlock()
	use(&e)
}

func (c *cache) tryPut(id, size int, m Meta) (err error) {
	c.with(id, func(e *Entry) { err = e.Put(m, valueOf(id, size)) })
	return err
}

// put stores the keys from first up to but not including end.
func (c *cache) put(first, end, size int, m Meta) {
	c.t.Helper()
	for id := first; id < end; id++ {
		if err := c.tryPut(id, size, m); err != nil {
			c.t.Fatalf("put %d: %v", id, err)
		}
	}
}

// fill stores keys from 0 until one is evicted, and returns the next key.
func (c *cache) fill(size int) (end int) {
	c.t.Helper()
	batch := max(1, 16*kib/(size+64))
	for ; c.Stats().Evictions == 0; end += batch {
		c.put(end, end+batch, size, Meta{})
	}
	return end
}

// read bumps a key, and reports whether it was there.
func (c *cache) read(id int) (found bool) {
	c.with(id, func(e *Entry) {
		found = e.Found()
		if found {
			e.Bump()
		}
	})
	return found
}

// count returns how many of a range of keys are held, checking their values
// and leaving their order alone.
func (c *cache) count(first, end int) (held int) {
	c.t.Helper()
	var value []byte
	for id := first; id < end; id++ {
		c.with(id, func(e *Entry) {
			if !e.Found() {
				return
			}
			held++
			value = e.AppendValue(value[:0])
			if string(value) != string(valueOf(id, len(value))) {
				c.t.Fatalf("key %d has another's value", id)
			}
		})
	}
	return held
}

func (c *cache) remove(first, end int) {
	for id := first; id < end; id++ {
		c.with(id, (*Entry).Delete)
	}
}

func sweepAll(s *Store, now Time) (steps int) {
	for s.Sweep(now) {
		steps++
	}
	return steps
}
