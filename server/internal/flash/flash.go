// Package flash keeps values in files, as a log. It knows nothing of items: the caller's index
// remembers each value's place, and says when that is no longer needed. docs/internals/features.md has the design.
//
// Append and Release never wait for the disk, and nor does a [Reader]. A value is checked each
// time that it is read, so whatever happens to a file, a read gives the right bytes or an error.
//
// The log's lock is taken after the index's. The log never holds it while it calls the index.
package flash

import (
	"context"
	"errors"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/internal/fifo"
)

// A File is a path, and how much may be kept there.
type File struct {
	Path  string
	Bytes int64
}

// MinFileBytes is the least size of a File.
const MinFileBytes = 8 << 20

// Options configure a Log.
type Options struct {
	Files []File
	// BufferBytes of memory hold values until they are written, WriteBytes at a time. They must
	// have room for the longest value, with a header and the key for each of its records.
	BufferBytes, WriteBytes int
	// MaxValueBytes is the longest value that will be appended.
	MaxValueBytes int
	// Readers is how many reads may wait for the disk at once.
	Readers int
	// NoEviction makes a full log refuse values, instead of evicting its oldest.
	NoEviction bool
	// OnFault is told of each I/O error and bad checksum. It must not block, or call the Log.
	OnFault func(path string, err error)
}

// An Index knows which record, if any, has each key's value.
type Index interface {
	// Holds reports whether the key's value is the one at a place.
	Holds(key []byte, at uint64) bool
	// Move changes the key's place if that is still from, and reports whether it did.
	Move(key []byte, from, to uint64) bool
	// Evict removes the key if its place is still at, and releases that.
	Evict(key []byte, at uint64)
}

// A Log is safe for concurrent use. Its life is Open, perhaps Resume and Claim, then Start, Stop and Close.
type Log struct {
	options      Options
	files        []*file
	salt         uint64
	segmentBytes int
	segments     []segment
	counts       counts
	reads        readPool
	isWriteHung  atomic.Bool
	isReclaiming atomic.Bool

	mu           sync.Mutex
	buffer       ring
	filling      batch // has no segment while none is open
	unwritten    fifo.Queue[batch]
	chains       chains
	lastSerial   uint64
	freeSegments int // on files that are not resting, when they were last counted

	wakeWriter, wakeReclaimer chan struct{}
	ctx                       context.Context
	stop                      context.CancelFunc
	running                   sync.WaitGroup
}

// Open opens or creates the files, and starts with all their room free.
func Open(o Options) (_ *Log, err error) {
	var files []*file
	defer func() {
		if err != nil {
			err = errors.Join(err, closeAll(files))
		}
	}()
	for _, f := range o.Files {
		if f.Bytes < MinFileBytes {
			return nil, fmt.Errorf("%s: a file must have at least %d megabytes", f.Path, MinFileBytes>>20)
		}
		opened, err := openFile(f, o.OnFault)
		if err != nil {
			return nil, err
		}
		files = append(files, opened)
	}
	return newLog(o, files, segmentSize(o))
}

const wantedSegments, leastSegments, valuesPerSegment = 32, 8, 4

// segmentSize returns a power of two. Many segments let little be kept free for reclaiming,
// and large ones waste little at their ends.
func segmentSize(o Options) int {
	var total int64
	most := int64(maxSegmentBytes)
	for _, f := range o.Files {
		total += f.Bytes
		most = min(most, f.Bytes)
	}
	size := max(total/wantedSegments, 2*valuesPerSegment*int64(o.MaxValueBytes))
	size = min(size, total/leastSegments, most)
	return 1 << (bits.Len64(uint64(size)) - 1)
}

func newLog(o Options, files []*file, segmentBytes int) (*Log, error) {
	l := &Log{options: o, files: files, salt: rand.Uint64(), wakeWriter: make(chan struct{}, 1), wakeReclaimer: make(chan struct{}, 1)}
	count := l.slotCount(segmentBytes)
	if count > maxSegments {
		return nil, fmt.Errorf("the files may have at most %d gigabytes together", maxSegments*int64(segmentBytes)>>30)
	}
	l.useSegments(make([]segment, count), l.slots(segmentBytes), segmentBytes)
	if err := l.buffer.allocate(o.BufferBytes); err != nil {
		return nil, err
	}
	l.ctx, l.stop = context.WithCancel(context.Background())
	l.running.Go(l.write)
	l.startReaders()
	return l, nil
}

func (l *Log) slotCount(segmentBytes int) (count int) {
	for _, f := range l.files {
		count += int(f.Bytes / int64(segmentBytes))
	}
	return count
}

// slots cuts the files up. They take turns, so that they share the writes.
func (l *Log) slots(segmentBytes int) (slots []slot) {
	size, count := int64(segmentBytes), l.slotCount(segmentBytes)
	for offset := int64(0); len(slots) < count; offset += size {
		for _, f := range l.files {
			if offset+size <= f.Bytes {
				slots = append(slots, slot{f, offset})
			}
		}
	}
	return slots
}

// useSegments numbers the segments, and gives the unused slots to those that have none.
func (l *Log) useSegments(segments []segment, unused []slot, segmentBytes int) {
	for number := range segments {
		s := &segments[number]
		s.number = number
		l.lastSerial = max(l.lastSerial, s.serial)
		switch {
		case s.file != nil:
		case len(unused) > 0:
			s.slot, unused = unused[0], unused[1:]
		default:
			s.state = missing
		}
	}
	l.segments = segments
	l.segmentBytes = segmentBytes
	l.countFreeLocked()
}

// Start begins to reclaim room. From then on, a record that has not been claimed or appended counts as dead.
func (l *Log) Start(index Index) {
	for _, f := range l.files {
		// An earlier run may have been given more room.
		if err := f.Truncate(f.Bytes); err != nil {
			l.noteFault(f, err)
		}
	}
	l.mu.Lock()
	l.chains.unclaimed = nil
	l.mu.Unlock()
	l.running.Go(func() { l.reclaim(index) })
}

// Release says that the index no longer refers to a place.
func (l *Log) Release(at uint64, keyBytes, valueBytes int) {
	if place(at).isChain() {
		l.releaseChain(place(at), keyBytes, valueBytes)
		return
	}
	l.segmentOf(place(at)).removeRecord(place(at), recordBytes(keyBytes, valueBytes))
}

func (l *Log) segmentOf(at place) *segment { return &l.segments[at.segment()] }

// stopPatience is how long Stop waits for a disk that may be hung.
const stopPatience = 10 * time.Second

// Stop writes what is in the buffer, and ends all work in the background. No Append may be running,
// and later ones fail. If it gives up on the disk, the work that is under way may still call the index.
func (l *Log) Stop(ctx context.Context) error {
	l.mu.Lock()
	l.sealLocked()
	l.stop()
	l.mu.Unlock()

	stopped := make(chan struct{})
	go func() {
		l.running.Wait()
		close(stopped)
	}()
	select {
	case <-stopped:
		return nil
	case <-ctx.Done():
	case <-time.After(stopPatience):
	}
	return errors.New("the last values may not be on flash, because the disk has not answered")
}

// Close follows Stop, and frees the buffer and the files.
func (l *Log) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.unwritten.Len() > 0 {
		return nil // A write is hung, and still has them.
	}
	return errors.Join(l.buffer.free(), closeAll(l.files))
}

func closeAll(files []*file) (err error) {
	for _, f := range files {
		err = errors.Join(err, f.Close())
	}
	return err
}

func signal(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}
