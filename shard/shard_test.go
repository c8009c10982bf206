package shard

import (
	"errors"
	"fmt"
	"testing"
)

func newStore(t *testing.T, options Options) *Store {
	t.Helper()
	options.MemoryBytes = 1 << 20
	options.MaxValueBytes = 1000
	s, err := New(options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func put(s *Store, key []byte, m Meta, value []byte) error {
	var e Entry
	s.Lock(&e, key, s.Hash(key), 1)
	defer e.Unlock()
	return e.Put(m, value)
}

func TestAnItemIsScannedAsItWasPutUntilItIsDropped(t *testing.T) {
	s := newStore(t, Options{})
	meta := Meta{Version: 2, CAS: 3, HasCAS: true, Flags: 4, Expiry: 5, Marks: 6, Accessed: 1}
	if err := put(s, []byte("a:1"), meta, []byte("value")); err != nil {
		t.Fatal(err)
	}
	scan := func() (items []Item) {
		var c Cursor
		for more := true; more; {
			more = s.Scan(&c, 1, func(it Item) { items = append(items, it) })
		}
		return items
	}
	if items := scan(); len(items) != 1 || items[0].Meta != meta || items[0].ValueBytes != 5 {
		t.Errorf("got %+v, want one item with %+v", items, meta)
	}
	s.Drop(Drop{Prefix: "a:", Before: 3})
	if items := scan(); len(items) != 0 {
		t.Errorf("got %+v after a drop", items)
	}
}

func TestEvictionsAreToldAndCounted(t *testing.T) {
	var told, inBands uint64
	s := newStore(t, Options{OnEvict: func(Item) { told++ }})
	for i := range 2000 {
		if err := put(s, fmt.Append(nil, i), Meta{}, make([]byte, 1000)); err != nil {
			t.Fatal(err)
		}
	}
	stats := s.Stats()
	for _, band := range stats.Bands {
		inBands += band.Evictions
	}
	if told == 0 || stats.Evictions != told || inBands != told {
		t.Errorf("OnEvict was told of %d, Stats has %d and its bands have %d", told, stats.Evictions, inBands)
	}
}

func TestALongValueIsRefused(t *testing.T) {
	if err := put(newStore(t, Options{}), []byte("k"), Meta{}, make([]byte, 1001)); !errors.Is(err, ErrTooLarge) {
		t.Errorf("got %v, want ErrTooLarge", err)
	}
}

func TestReadsAndWritesDoNotAllocate(t *testing.T) {
	s := newStore(t, Options{})
	key, value := []byte("key"), []byte("value")
	var e Entry
	allocations := testing.AllocsPerRun(100, func() {
		s.Lock(&e, key, s.Hash(key), 1)
		defer e.Unlock()
		if err := e.Put(Meta{Version: 1}, value); err != nil || e.Meta().Version != 1 {
			t.Fatalf("the item was not stored: %v", err)
		}
		e.Bump()
		value = e.AppendValue(value[:0])
	})
	if allocations != 0 {
		t.Errorf("got %v allocations", allocations)
	}
}
