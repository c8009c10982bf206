package flash

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

// A fakeDevice is a file in memory, to which a test can do harm.
type fakeDevice struct {
	mu   sync.Mutex
	data []byte
	// Each of these makes that kind of call fail, or for isUncached, wait.
	failsReads, failsWrites, tearsWrites, isUncached bool
	writes                                           []int // their sizes

	hang sync.RWMutex // while it is locked, every call that may wait does
}

func (d *fakeDevice) change(how func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	how()
}

func (d *fakeDevice) ReadAt(p []byte, offset int64) (n int, err error) {
	d.hang.RLock()
	defer d.hang.RUnlock()
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.failsReads {
		return 0, syscall.EIO
	}
	if n = copy(p, d.data[min(int(offset), len(d.data)):]); n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

func (d *fakeDevice) readCached(p []byte, offset int64) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return !d.isUncached && !d.failsReads && copy(p, d.data[min(int(offset), len(d.data)):]) == len(p)
}

// WriteAt claims success for a torn write, as a disk may.
func (d *fakeDevice) WriteAt(p []byte, offset int64) (int, error) {
	d.hang.RLock()
	defer d.hang.RUnlock()
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.failsWrites {
		return 0, syscall.ENOSPC
	}
	d.writes = append(d.writes, len(p))
	d.data = append(d.data, make([]byte, max(int(offset)+len(p)-len(d.data), 0))...)
	if d.tearsWrites {
		copy(d.data[offset:], p[:len(p)/2])
	} else {
		copy(d.data[offset:], p)
	}
	return len(p), nil
}

func (d *fakeDevice) Truncate(size int64) error {
	d.change(func() { d.data = d.data[:min(int(size), len(d.data))] })
	return nil
}

func (*fakeDevice) Close() error { return nil }

// failer is what testing.TB and rapid.T have in common.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// A rig is a log on fake devices, with a map for its index.
type rig struct {
	*Log
	t      failer
	faults atomic.Int64

	mu      sync.Mutex
	entries map[string]entry
	evicted int
}

type entry struct {
	at    uint64
	value []byte
}

const (
	rigSegmentBytes = MinFileBytes / leastSegments
	rigWriteBytes   = 128 << 10
	rigBufferBytes  = 4*rigWriteBytes + 13
	rigReaders      = 8
)

// newRig gives each device a file of so many segments.
func newRig(t failer, segments int, devices ...*fakeDevice) *rig {
	return newRigWithBuffer(t, rigBufferBytes, segments, false, devices...)
}

func newRigWithBuffer(t failer, bufferBytes, segments int, noEviction bool, devices ...*fakeDevice) *rig {
	r := &rig{t: t, entries: map[string]entry{}}
	var files []*file
	for i, d := range devices {
		files = append(files, &file{device: d, File: File{Path: fmt.Sprint("file", i), Bytes: int64(segments * rigSegmentBytes)}, foundBytes: math.MaxInt64})
	}
	options := Options{
		BufferBytes: bufferBytes, WriteBytes: rigWriteBytes, MaxValueBytes: 200 << 10, NoEviction: noEviction,
		Readers: rigReaders, OnFault: func(string, error) { r.faults.Add(1) },
	}
	var err error
	if r.Log, err = newLog(options, files, rigSegmentBytes); err != nil {
		t.Fatalf("%v", err)
	}
	return r
}

func (r *rig) start() *rig {
	r.Start(r)
	return r
}

func (r *rig) close() {
	if err := errors.Join(r.Stop(context.Background()), r.Close()); err != nil {
		r.t.Fatalf("%v", err)
	}
}

// restartAs closes the rig, and has another take over its records.
func (r *rig) restartAs(next *rig) *rig {
	r.close()
	if err := next.Resume(r.State()); err != nil {
		r.t.Fatalf("%v", err)
	}
	for key, e := range r.entries {
		if next.Claim(e.at, len(key), len(e.value)) {
			next.entries[key] = e
		}
	}
	return next.start()
}

func (r *rig) Holds(key []byte, at uint64) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	e, found := r.entries[string(key)]
	return found && e.at == at
}

func (r *rig) Move(key []byte, from, to uint64) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	e, found := r.entries[string(key)]
	if found && e.at == from {
		r.entries[string(key)] = entry{to, e.value}
	}
	return found && e.at == from
}

func (r *rig) Evict(key []byte, at uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.entries[string(key)].at == at {
		r.removeLocked(string(key))
		r.evicted++
	}
}

func (r *rig) removeLocked(key string) {
	if e, found := r.entries[key]; found {
		r.Release(e.at, len(key), len(e.value))
		delete(r.entries, key)
	}
}

func (r *rig) remove(key string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.removeLocked(key)
}

var noise = func() []byte {
	b := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}()

func anyValue(random *rand.Rand, size int) []byte { return noise[random.IntN(len(noise)-size):][:size] }

func (r *rig) trySet(key string, value []byte) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.removeLocked(key)
	at, ok := r.Append([]byte(key), [][]byte{value[:len(value)/3], value[len(value)/3:]})
	if ok {
		r.entries[key] = entry{at, value}
	}
	return ok
}

// set is a writer who is never faster than the disk, or than reclaiming.
func (r *rig) set(key string, value []byte) {
	r.waitFor("room for a value", func() bool {
		r.Log.mu.Lock()
		isReclaiming := r.freeSegments < r.wantedFreeLocked()
		r.Log.mu.Unlock()
		return !isReclaiming && r.trySet(key, value)
	})
}

func (r *rig) waitFor(what string, done func() bool) {
	r.t.Helper()
	for end := time.Now().Add(time.Minute); !done(); time.Sleep(50 * time.Microsecond) {
		if time.Now().After(end) {
			r.t.Fatalf("gave up waiting for %s: %+v", what, r.Stats())
		}
	}
}

// get fails the test if it is given a wrong value. An absent key gives ErrLost.
func (r *rig) get(key string) error {
	wake := make(chan struct{}, 1)
	reader := r.NewReader(func() { signal(wake) })
	defer reader.Reset()
	for {
		r.mu.Lock()
		e, found := r.entries[key]
		value, err := []byte(nil), ErrLost
		if found {
			value, err = reader.Read([]byte(key), e.at, len(e.value), new([]byte))
		}
		r.mu.Unlock()
		if err == nil && !bytes.Equal(value, e.value) {
			r.t.Fatalf("%s has a wrong value", key)
		}
		if !errors.Is(err, ErrPending) {
			return err
		}
		<-wake
	}
}
