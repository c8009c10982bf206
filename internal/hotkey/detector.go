// Package hotkey finds the keys that take much of the traffic, and decides how many
// copies each one needs.
//
// It has no I/O, clock or goroutines: requests and the time go in, and rates and
// decisions come out. Its memory is fixed, and counting a request does not allocate.
package hotkey

import (
	"cmp"
	"hash/maphash"
	"slices"
	"sync"
	"time"
)

const (
	// TickInterval is how often a Detector's Tick must be called.
	TickInterval = 100 * time.Millisecond
	// Capacity is how many keys a Detector follows.
	Capacity = buckets * ways
)

const (
	buckets, ways = 128, 8
	maxKeyBytes   = 250
	// windowTicks is how many ticks a rate is measured over: about the last second.
	windowTicks = 10
	// weightDecay multiplies every weight at each tick, so that a weight reflects about
	// the last five seconds. That ranks keys of similar traffic better than one second's
	// samples can.
	weightDecay = 0.98
	// minSamples is how often a key must be sampled before it is reported, so that one
	// that was sampled by chance does not look busy.
	minSamples = 4
)

// A Rate is a key's traffic in one second. Bytes counts only the values that are read.
type Rate struct {
	Key                  string
	Reads, Bytes, Writes float64
}

// A Detector is a sketch of the heaviest keys. A key's weight counts its requests and its
// bytes together. A new key replaces the lightest one in its bucket and inherits that
// key's weight, so a heavy key cannot be kept out. Rates count only the traffic that was
// seen for the key itself.
//
// It is safe for concurrent use.
type Detector struct {
	seed maphash.Seed

	mu      sync.Mutex
	buckets [buckets]bucket
	slot    int                        // the slot of each window that is being filled
	began   [windowTicks]time.Duration // when each slot started to be filled
	now     time.Duration
	pace    pace
}

// A bucket holds the keys that hash to it. Their hashes and weights are kept apart from
// the large entries, so that a search reads few cache lines.
type bucket struct {
	hashes  [ways]uint64
	weights [ways]float32
	entries [ways]entry
}

type entry struct {
	samples   int
	inherited float32 // the part of its weight that came from the keys it replaced
	window    [windowTicks]tally
	keyBytes  uint8
	key       [maxKeyBytes]byte
}

type tally struct{ reads, bytes, writes float32 }

// NewDetector returns a Detector whose time starts at zero.
func NewDetector() *Detector { return &Detector{seed: maphash.MakeSeed()} }

// Add counts reads that were served elsewhere, and their bytes.
func (d *Detector) Add(key []byte, reads, bytes uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.addLocked(key, tally{reads: float32(reads), bytes: float32(bytes)}, minSamples)
}

func (d *Detector) addLocked(key []byte, t tally, samples int) {
	hash := maphash.Bytes(d.seed, key)
	b := &d.buckets[hash%buckets]
	way := slices.Index(b.hashes[:], hash)
	if way < 0 {
		// The key is new. It replaces the lightest key, and takes over its weight.
		way = slices.Index(b.weights[:], slices.Min(b.weights[:]))
		e := &b.entries[way]
		b.hashes[way] = hash
		e.samples = 0
		e.inherited = b.weights[way]
		e.window = [windowTicks]tally{}
		e.keyBytes = uint8(copy(e.key[:], key))
	}
	e := &b.entries[way]
	e.samples += samples
	e.window[d.slot].add(t)
	b.weights[way] += t.reads + t.writes + t.bytes/requestBytes
}

func (t *tally) add(other tally) {
	t.reads += other.reads
	t.bytes += other.bytes
	t.writes += other.writes
}

// Tick starts the next slot of the window, and decays every key's weight.
func (d *Detector) Tick(now time.Duration) {
	const forgotten = 0.01
	d.mu.Lock()
	defer d.mu.Unlock()
	d.slot = (d.slot + 1) % windowTicks
	d.began[d.slot] = now
	d.now = now
	d.pace.tick()
	for i := range d.buckets {
		b := &d.buckets[i]
		for way, weight := range b.weights {
			if weight < forgotten {
				b.hashes[way], b.weights[way] = 0, 0
				continue
			}
			e := &b.entries[way]
			b.weights[way] = weight * weightDecay
			e.inherited *= weightDecay
			e.window[d.slot] = tally{}
		}
	}
}

// Top returns the n keys that have lately been heaviest, the busiest now first. It
// leaves out those with no traffic in the last second.
func (d *Detector) Top(n int) []Rate {
	found := d.measure()
	slices.SortFunc(found, func(a, b measured) int { return cmp.Compare(b.weight, a.weight) })
	rates := make([]Rate, min(n, len(found)))
	for i := range rates {
		rates[i] = found[i].Rate
	}
	slices.SortStableFunc(rates, func(a, b Rate) int { return cmp.Compare(b.Reads+b.Writes, a.Reads+a.Writes) })
	return rates
}

type measured struct {
	Rate
	weight float32
}

func (d *Detector) measure() (found []measured) {
	d.mu.Lock()
	defer d.mu.Unlock()
	// Just after the start the window is not yet full. We divide by its full length all
	// the same, so that the first few requests do not look like a high rate.
	seconds := max(d.now-d.began[(d.slot+1)%windowTicks], (windowTicks-1)*TickInterval).Seconds()
	for i := range d.buckets {
		b := &d.buckets[i]
		for way, weight := range b.weights {
			e := &b.entries[way]
			if weight == 0 || e.samples < minSamples {
				continue
			}
			var sum tally
			for slot, t := range e.window {
				if slot != d.slot {
					sum.add(t)
				}
			}
			if sum != (tally{}) {
				rate := Rate{
					Key:    string(e.key[:e.keyBytes]),
					Reads:  float64(sum.reads) / seconds,
					Bytes:  float64(sum.bytes) / seconds,
					Writes: float64(sum.writes) / seconds,
				}
				found = append(found, measured{rate, weight - e.inherited})
			}
		}
	}
	return found
}
