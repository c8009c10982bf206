package shard

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// model is a map that forgets only what the store says it evicted.
type model struct {
	t       *rapid.T
	store   *Store
	options Options
	items   map[string]modelItem
	now     Time
	drops   map[string]uint64 // the version of each Drop, by its prefix
	version uint64
	disk    *fakeDisk // nil in most runs
}

type modelItem struct {
	meta  Meta
	value []byte
}

func TestStoreAgreesWithAMap(t *testing.T) {
	var moves, evictions, reclaimed uint64
	rapid.Check(t, func(t *rapid.T) {
		m := newModel(t)
		defer m.store.Close()
		t.Repeat(map[string]func(*rapid.T){
			"put":     m.burst(m.put),
			"putMore": m.burst(m.put),
			"putFrom": m.burst(m.putFrom),
			"read":    m.burst(m.read),
			"setMeta": m.burst(m.setMeta),
			"delete":  m.burst(m.delete),
			"tick":    func(t *rapid.T) { m.now += Time(rapid.IntRange(1, 4).Draw(t, "seconds")) },
			"sweep":   m.sweep,
			"drop":    m.drop,
			"limit":   m.limit,
			"spill":   m.spill,
			"":        func(t *rapid.T) { checkInvariants(t, m.store) },
		})
		m.compareAll()
		stats := m.store.Stats()
		moves += stats.Moves
		evictions += stats.Evictions
		reclaimed += stats.Reclaimed
	})
	t.Logf("%d moves, %d evictions, %d reclaimed", moves, evictions, reclaimed)
}

func newModel(t *rapid.T) *model {
	m := &model{t: t, items: map[string]modelItem{}, now: 1, drops: map[string]uint64{}}
	stripes := rapid.SampledFrom([]int{1, 1, 2}).Draw(t, "stripes")
	pageBytes := rapid.SampledFrom([]int{minPageBytes, minPageBytes, maxPageBytes}).Draw(t, "pageBytes")
	pages := rapid.IntRange(63, 100).Draw(t, "pages")
	m.options = Options{
		MemoryBytes:   int64(stripes * (pages + 1) * pageBytes),
		MaxValueBytes: 32 * pageBytes,
		NoEviction:    rapid.IntRange(0, 3).Draw(t, "mode") == 3,
		Seed:          rapid.Uint64Min(1).Draw(t, "seed"),
		OnEvict:       m.evicted,
	}
	if rapid.IntRange(0, 2).Draw(t, "disk") == 2 {
		m.disk = newFakeDisk(t)
		m.options.Disk = m.disk
		m.options.DiskValueBytes = rapid.SampledFrom([]int{20, 300, 3000}).Draw(t, "diskValueBytes")
	}
	var err error
	m.store, err = newStore(m.options, layout{stripes: stripes, pageBytes: pageBytes, tableRows: 1, pages: pages})
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// operation acts on a locked entry. size is a value size for it to use.
type operation func(e *Entry, r *rand.Rand, size int)

// burst applies op to many keys, since a stripe takes thousands to fill.
func (m *model) burst(op operation) func(*rapid.T) {
	return func(t *rapid.T) {
		r := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		keys := rapid.SampledFrom([]int{3000, 300, 8}).Draw(t, "keys")
		largest := rapid.SampledFrom([]int{40, 400, 5000, 8, m.options.MaxValueBytes + 100}).Draw(t, "largest")
		for range min(r.IntN(keys)+1, 2*mib/largest) {
			key, size := variedKey(r.IntN(keys)), r.IntN(largest+1)
			h := m.store.Hash(key)
			m.store.Prefetch([]Hash{h})
			if r.IntN(2) == 0 {
				m.store.Reserve(h, size, m.now)
			}
			var e Entry
			m.store.Lock(&e, key, h, m.now)
			m.forgetIfDead(string(key))
			m.compare(&e)
			op(&e, r, size)
			m.compare(&e)
			e.Unlock()
		}
	}
}

func variedKey(id int) []byte {
	key := strconv.AppendInt(nil, int64(id), 10)
	if id%50 == 7 {
		key = append(key, bytes.Repeat([]byte{'k'}, 250-len(key))...)
	}
	return key
}

func (m *model) randomMeta(r *rand.Rand) Meta {
	m.version++
	meta := Meta{Version: m.version, Marks: Marks(r.Uint32()), Accessed: Time(r.Uint32()), Fetched: r.IntN(2) == 0}
	if r.IntN(3) == 0 {
		meta.Expiry = m.now + Time(r.IntN(12))
	}
	if r.IntN(3) == 0 {
		meta.Flags = r.Uint32()
	}
	if r.IntN(3) == 0 {
		meta.HasCAS, meta.CAS = true, r.Uint64()>>r.IntN(65)
	}
	if r.IntN(100) == 0 {
		meta.Version = r.Uint64N(m.version)
	}
	return meta
}

func (m *model) put(e *Entry, r *rand.Rand, size int) {
	meta, value := m.randomMeta(r), valueOf(r.IntN(mib), size)
	m.notePut(e, meta, value, e.Put(meta, value))
}

// putFrom sometimes fails after it has written the value, which must then leave no trace.
func (m *model) putFrom(e *Entry, r *rand.Rand, size int) {
	meta, value := m.randomMeta(r), valueOf(r.IntN(mib), size)
	var fault error
	if r.IntN(4) == 0 {
		fault = io.ErrUnexpectedEOF
	}
	err := e.PutFrom(meta, size, nil, func(pieces [][]byte) error {
		rest := value
		for _, piece := range pieces {
			rest = rest[copy(piece, rest):]
		}
		return fault
	})
	if fault == nil || !errors.Is(err, fault) {
		m.notePut(e, meta, value, err)
	} else if isCrowded := !e.stripe.couldHold(size + len(m.items[string(e.key)].value) + 1024); isCrowded && !e.Found() {
		delete(m.items, string(e.key))
	}
}

func (m *model) notePut(e *Entry, meta Meta, value []byte, err error) {
	if len(value) > m.options.MaxValueBytes {
		if !errors.Is(err, ErrTooLarge) {
			m.t.Fatalf("a put of %d bytes gave %v", len(value), err)
		}
	} else if m.succeeded(err) {
		meta.Accessed, meta.Fetched = m.now, false
		m.keep(string(e.key), modelItem{meta, value})
	}
}

func (m *model) setMeta(e *Entry, r *rand.Rand, _ int) {
	if meta := m.randomMeta(r); e.Found() && m.succeeded(e.SetMeta(meta)) {
		it := m.items[string(e.key)]
		meta.Accessed, meta.Fetched = it.meta.Accessed, it.meta.Fetched
		m.keep(string(e.key), modelItem{meta, it.value})
	}
}

func (m *model) succeeded(err error) bool {
	if allowed := m.options.NoEviction && errors.Is(err, ErrNoMemory); err != nil && !allowed {
		m.t.Fatal(err)
	}
	return err == nil
}

func (m *model) read(e *Entry, _ *rand.Rand, _ int) {
	if e.Found() {
		e.Bump()
		it := m.items[string(e.key)]
		it.meta.Accessed, it.meta.Fetched = m.now, true
		m.items[string(e.key)] = it
	}
}

func (m *model) delete(e *Entry, _ *rand.Rand, _ int) {
	e.Delete()
	delete(m.items, string(e.key))
}

// drop takes the items out of the model at once, so one that ever comes back is noticed.
func (m *model) drop(t *rapid.T) {
	d := Drop{
		Prefix: rapid.StringMatching(`[0-3]{0,3}`).Draw(t, "prefix"),
		Before: m.version + 1 - rapid.Uint64Range(0, m.version+1).Draw(t, "age"),
		Until:  m.now + Time(rapid.IntRange(0, 3).Draw(t, "seconds")),
	}
	m.store.Drop(d)
	if d.Before > m.drops[""] {
		m.drops[d.Prefix] = max(m.drops[d.Prefix], d.Before)
	}
	maps.DeleteFunc(m.items, func(key string, it modelItem) bool {
		return strings.HasPrefix(key, d.Prefix) && it.meta.Version < d.Before
	})
}

func (m *model) sweep(t *rapid.T) {
	for range rapid.IntRange(1, 12).Draw(t, "steps") {
		m.sweepStep()
	}
}

// sweepStep leaves it to the store to say when a Drop has ended.
func (m *model) sweepStep() {
	m.store.Sweep(m.now)
	maps.DeleteFunc(m.drops, func(prefix string, _ uint64) bool {
		_, isPending := m.store.PendingDrops(prefix)
		return prefix != "" && !isPending
	})
}

// keep records a write. If a Drop holds for the item, that has expired by the time it is stored.
func (m *model) keep(key string, it modelItem) {
	for prefix, before := range m.drops {
		if strings.HasPrefix(key, prefix) && it.meta.Version < before {
			it.meta.Expiry = 1
		}
	}
	m.items[key] = it
}

// spill also changes how often the disk is too busy to take a value.
func (m *model) spill(t *rapid.T) {
	if m.disk != nil {
		m.disk.refusesOneIn = rapid.SampledFrom([]int{0, 1, 5}).Draw(t, "refusals")
		m.store.Spill(m.now, Time(rapid.IntRange(0, int(m.now)).Draw(t, "unusedSince")))
	}
}

// limit moves the bound on memory, and leaves the store partway there.
func (m *model) limit(t *rapid.T) {
	least := int64(m.store.layout.stripes * 2 * m.options.MaxValueBytes)
	if err := m.store.SetMemoryBytes(rapid.Int64Range(least, m.options.MemoryBytes).Draw(t, "bytes")); err != nil {
		t.Fatal(err)
	}
	for range rapid.IntRange(0, 20).Draw(t, "steps") {
		m.sweepStep()
	}
}

func (m *model) forgetIfDead(key string) {
	if meta := m.items[key].meta; meta.Expiry != Never && meta.Expiry <= m.now {
		delete(m.items, key)
	}
}

func (m *model) evicted(it Item) {
	if m.options.NoEviction {
		m.t.Fatalf("%q was evicted", it.Key)
	}
	m.visited(it)
}

// visited checks an item that the store reported, which must be live in the model, and
// removes it from the model.
func (m *model) visited(it Item) {
	m.forgetIfDead(string(it.Key))
	if want, ok := m.items[string(it.Key)]; !ok || it.Meta != want.meta || it.ValueBytes != len(want.value) {
		m.t.Fatalf("given %+v, want %+v (held: %t)", it, want.meta, ok)
	}
	delete(m.items, string(it.Key))
}

func (m *model) compare(e *Entry) {
	want, ok := m.items[string(e.key)]
	switch {
	case e.Found() != ok:
		m.t.Fatalf("%q found: %t, want %t", e.key, e.Found(), ok)
	case !ok:
	case e.Meta() != want.meta:
		m.t.Fatalf("%q has %+v, want %+v", e.key, e.Meta(), want.meta)
	case e.ValueBytes() != len(want.value) || !bytes.Equal(m.disk.valueOf(e), want.value):
		m.t.Fatalf("%q has the wrong value", e.key)
	case !e.item.IsStub() && !bytes.Equal(bytes.Join(e.AppendPieces(nil), nil), want.value):
		m.t.Fatalf("%q has the wrong pieces", e.key)
	}
}

// compareAll checks that a sweep leaves, and a scan and a drain find, just the live items.
func (m *model) compareAll() {
	for key := range m.items {
		m.forgetIfDead(key)
	}
	sweepAll(m.store, m.now)
	checkInvariants(m.t, m.store)
	if got := m.store.Stats().Items; got != uint64(len(m.items)) {
		m.t.Fatalf("%d items after a sweep, want %d", got, len(m.items))
	}
	live := maps.Clone(m.items)
	for c, more := (Cursor{}), true; more; {
		more = m.store.Scan(&c, m.now, m.visited)
	}
	if len(m.items) > 0 {
		m.t.Fatalf("a scan missed %d items", len(m.items))
	}

	m.items = live
	m.store.Drain(m.now, func(it Item, value [][]byte) bool {
		if it.OnDisk {
			value = [][]byte{m.disk.values[it.Place]}
		}
		if !bytes.Equal(bytes.Join(value, nil), m.items[string(it.Key)].value) {
			m.t.Fatalf("%q was drained with the wrong value", it.Key)
		}
		m.visited(it)
		return true
	})
	if len(m.items) > 0 || m.disk != nil && len(m.disk.values) > 0 {
		m.t.Fatalf("a drain missed %d items, or a value on the disk was never released", len(m.items))
	}
}
