package flash

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// A model does anything to a rig and its devices. Until it has done harm, every key must be readable.
type model struct {
	*rig
	devices    []*fakeDevice
	segments   int
	noEviction bool
	isHarmed   bool
}

func TestNoFaultMakesTheLogGiveAWrongValue(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := &model{segments: 6, noEviction: rapid.IntRange(0, 4).Draw(t, "mode") == 4, devices: []*fakeDevice{{}}}
		if rapid.Bool().Draw(t, "twoFiles") {
			m.devices = append(m.devices, &fakeDevice{isUncached: true})
		}
		// Only the larger buffer takes values that are long enough to be chains.
		bufferBytes := rapid.SampledFrom([]int{rigBufferBytes, 4 * rigBufferBytes}).Draw(t, "buffer")
		m.rig = newRigWithBuffer(t, bufferBytes, m.segments, m.noEviction, m.devices...).start()
		defer func() { m.close() }()
		actions := map[string]func(*rapid.T){"set": m.setMany, "setMore": m.setMany, "get": m.getMany, "remove": m.removeMany, "restart": m.restart}
		if rapid.Bool().Draw(t, "harm") {
			actions["harm"] = m.harm
		}
		t.Repeat(actions)
		m.getMany(t)
		m.removeAll()
	})
}

func (m *model) setMany(t *rapid.T) {
	random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	largest := rapid.SampledFrom([]int{2000, 200 << 10, 900 << 10}).Draw(t, "largest")
	for range min(200, 2<<20/largest) {
		m.AwaitRoom()
		m.trySet(fmt.Sprint("key", random.IntN(200)), anyValue(random, MinValueBytes+random.IntN(largest)))
	}
}

func (m *model) keys() []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Sorted(maps.Keys(m.entries))
}

func (m *model) getMany(t *rapid.T) {
	for _, key := range m.keys() {
		// A key may be evicted during the read.
		if err := m.get(key); errors.Is(err, ErrLost) && !m.isHarmed && slices.Contains(m.keys(), key) {
			t.Fatalf("%s is lost, though the disk is sound", key)
		}
	}
	if !m.isHarmed && (m.faults.Load() > 0 || m.noEviction && m.Stats().RecordsEvicted > 0) {
		t.Fatalf("a sound disk has %d faults: %+v", m.faults.Load(), m.Stats())
	}
}

func (m *model) removeMany(t *rapid.T) {
	for _, key := range m.keys() {
		if rapid.IntRange(0, 2).Draw(t, "remove") == 0 {
			m.remove(key)
		}
	}
}

func (m *model) removeAll() {
	for _, key := range m.keys() {
		m.remove(key)
	}
	m.waitFor("nothing to be live", func() bool { return m.Stats().LiveBytes+m.Stats().LiveRecords == 0 })
}

// restart may resize the files, and put them in another order.
func (m *model) restart(t *rapid.T) {
	m.segments = rapid.IntRange(5, 8).Draw(t, "segments")
	slices.Reverse(m.devices)
	m.rig = m.restartAs(newRigWithBuffer(t, m.options.BufferBytes, m.segments, m.noEviction, m.devices...))
}

func (m *model) harm(t *rapid.T) {
	m.isHarmed = true
	d := rapid.SampledFrom(m.devices).Draw(t, "device")
	kind, share := rapid.IntRange(0, 6).Draw(t, "kind"), rapid.Float64Range(0, 0.99).Draw(t, "share")
	d.change(func() {
		at := int(share * float64(len(d.data)))
		switch kind {
		case 0:
			d.failsReads = !d.failsReads
		case 1:
			d.failsWrites = !d.failsWrites
		case 2:
			d.tearsWrites = !d.tearsWrites
		case 3:
			d.data = d.data[:at]
		case 4:
			for ; at < len(d.data); at += 10_000 {
				d.data[at]++
			}
		case 5: // Sound records land in the wrong place.
			copy(d.data, d.data[min(rigSegmentBytes, len(d.data)):])
		default:
			clear(d.data[at:min(at+4096, len(d.data))])
		}
	})
}

func TestAnOldRecordThatAFailedWriteLeftInPlaceIsNotServed(t *testing.T) {
	d := &fakeDevice{}
	r := newRig(t, 8, d).start()
	defer r.close()
	r.set("key", noise[:rigWriteBytes])
	r.waitFor("the write", func() bool { return r.Stats().BytesWritten > 0 })
	first := r.entries["key"].at
	r.remove("key")
	r.Log.mu.Lock()
	r.sealLocked()
	r.Log.mu.Unlock()
	r.waitFor("the segment to be free", func() bool { return r.Stats().UsedSegments == 0 })

	d.change(func() { d.failsWrites = true })
	r.set("key", noise[1:][:rigWriteBytes])
	r.waitFor("the fault", func() bool { return r.Stats().IOErrors > 0 })
	if second := r.entries["key"].at; place(second).segment() != place(first).segment() {
		t.Fatal("the segment was not used again")
	}
	r.waitFor("the value to be lost", func() bool { return errors.Is(r.get("key"), ErrLost) })
}

func TestOverwritesEvictNothingFromADiskWithRoomAndAreWrittenInLargePieces(t *testing.T) {
	d := &fakeDevice{}
	const segments, valueBytes = 32, 4000
	const keys = segments * rigSegmentBytes * 65 / 100 / valueBytes
	r := newRig(t, segments, d).start()
	defer r.close()
	random := rand.New(rand.NewPCG(1, 1))
	for i := range 4 * keys {
		key := i
		if i >= keys {
			key = random.IntN(keys)
		}
		r.set(fmt.Sprint(key), anyValue(random, valueBytes))
	}
	for key := range keys {
		if err := r.get(fmt.Sprint(key)); errors.Is(err, ErrLost) {
			t.Fatalf("key %d is lost: %+v", key, r.Stats())
		}
	}
	stats := r.Stats()
	d.mu.Lock()
	defer d.mu.Unlock()
	if mean := int(stats.BytesWritten) / len(d.writes); stats.RecordsRescued == 0 || mean < rigWriteBytes/2 {
		t.Errorf("the mean write has %d bytes: %+v", mean, stats)
	}
}

func TestAChainIsRescuedPartByPartAndEvictedAsAWhole(t *testing.T) {
	r := newRigWithBuffer(t, 4*rigBufferBytes, 8, false, &fakeDevice{}).start()
	defer r.close()
	r.set("small", noise[:400_000])
	r.set("chain", noise[:900_000])
	r.remove("small")
	for i := 0; r.Stats().RecordsRescued == 0; i++ {
		// Each segment keeps a little that is live, so that none is freed without compacting.
		r.set(fmt.Sprint("kept", i), noise[:100_000])
		r.set("changing", noise[:100_000])
	}
	r.waitFor("the chain", func() bool { return r.get("chain") == nil })
	for i := 0; r.Holds([]byte("chain"), 1<<offsetBits|chainOffset); i++ {
		r.set(fmt.Sprint("filler", i), noise[:100_000])
	}
	r.waitFor("its parts to go", func() bool { return r.partsOf(1<<offsetBits|chainOffset) == nil })
}

func TestAFullDiskEvictsItsOldestValues(t *testing.T) {
	r := newRig(t, 8, &fakeDevice{}).start()
	defer r.close()
	const keys = 3000
	for key := range keys {
		r.set(fmt.Sprint(key), noise[key:][:10_000])
	}
	if r.get("0") == nil || errors.Is(r.get(fmt.Sprint(keys-400)), ErrLost) || r.Stats().RecordsRescued > 0 {
		t.Errorf("the wrong values went: %+v", r.Stats())
	}
}

func TestAHungDiskHoldsNobodyUpAndIsUsedAgainAfterwards(t *testing.T) {
	d := &fakeDevice{isUncached: true}
	r := newRig(t, 8, d).start()
	r.set("key", noise[:rigWriteBytes])
	r.waitFor("the write", func() bool { return r.Stats().BytesWritten > 0 })

	d.hang.Lock()
	r.waitFor("the buffer to fill", func() bool { return !r.trySet("other", noise[:10_000]) })
	ends := make(chan error)
	for range rigReaders {
		go func() { ends <- r.get("key") }()
	}
	for range rigReaders {
		if err := <-ends; !errors.Is(err, ErrSlow) {
			t.Errorf("a read gave %v", err)
		}
	}
	if _, err := r.NewReader(nil).Read([]byte("key"), r.entries["key"].at, rigWriteBytes, new([]byte)); !errors.Is(err, ErrSlow) {
		t.Errorf("with every reader stuck, another read gave %v", err)
	}
	d.hang.Unlock()
	r.waitFor("a read", func() bool { return r.get("key") == nil })
	r.set("other", noise[:10_000])

	d.hang.Lock()
	defer d.hang.Unlock()
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if err := r.Stop(ended); err == nil || r.Close() != nil {
		t.Error("stopping did not give up on the disk")
	}
}

func TestAFileThatFailsIsLeftAloneAndTheOtherTakesTheValues(t *testing.T) {
	r := newRig(t, 8, &fakeDevice{failsWrites: true}, &fakeDevice{}).start()
	defer r.close()
	const keys = 400
	for key := range keys {
		r.set(fmt.Sprint(key), noise[key:][:10_000])
	}
	for key := 100; key < keys; key++ {
		if err := r.get(fmt.Sprint(key)); errors.Is(err, ErrLost) {
			t.Fatalf("key %d is lost: %+v", key, r.Stats())
		}
	}
}

func TestAFileThatWasReplacedDuringARestartHasNoRecords(t *testing.T) {
	kept := &fakeDevice{}
	r := newRig(t, 8, kept, &fakeDevice{}).start()
	const keys = 400
	for key := range keys {
		r.set(fmt.Sprint(key), noise[key:][:10_000])
	}
	r = r.restartAs(newRig(t, 8, &fakeDevice{}, kept))
	defer r.close()
	for key := range r.entries {
		if err := r.get(key); errors.Is(err, ErrLost) {
			t.Fatalf("%s was claimed, and is lost", key)
		}
	}
	if count := len(r.entries); count < keys/3 || count > 2*keys/3 {
		t.Errorf("%d of %d keys were claimed, from one of two files", count, keys)
	}
}

func FuzzReadRecord(f *testing.F) {
	h := newHeader(checksum(contentCRC([]byte("k"), [][]byte{[]byte("value")}), 1, 2), 1, 5)
	f.Add(append(h[:], "kvalue"...))
	f.Fuzz(func(t *testing.T, data []byte) {
		record, key, err := readRecord(bufio.NewReader(bytes.NewReader(data)), nil, len(data))
		if err != nil {
			return
		}
		if value, err := valueIn(record, key, 1, 2); err == nil && !bytes.HasPrefix(data[headerBytes:], slices.Concat(key, value)) {
			t.Fatalf("%q has the value %q", key, value)
		}
	})
}

func FuzzResume(f *testing.F) {
	f.Add([]byte(`{"version":1,"salt":2,"segment_bytes":1048576,"segments":[{"bytes":1014,"serial":1},{"file":-1,"offset":1048576}]}`), uint64(0))
	f.Fuzz(func(t *testing.T, data []byte, at uint64) {
		var state State
		r := newRig(t, 8, &fakeDevice{})
		defer r.close()
		if json.Unmarshal(data, &state) == nil && r.Resume(&state) == nil && r.Claim(at, 1, MinValueBytes) {
			t.Error("an empty file has a record")
		}
		if !r.trySet("key", noise[:MinValueBytes]) || r.get("key") != nil {
			t.Error("the log does not work")
		}
	})
}
