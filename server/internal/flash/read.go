package flash

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"sync/atomic"
	"time"
)

// This file reads values. A read that would wait for the disk is handed to a pool of goroutines.

const (
	// Patience is how long Read waits for one value.
	Patience = 200 * time.Millisecond

	maxQueuedReads = 4096
	// maxInstantBytes bounds what the caller's goroutine copies from the kernel's cache.
	maxInstantBytes = 128 << 10
	// A Reader keeps up to maxAheadBytes and maxAheadReads for values that have not been asked for yet.
	maxAheadBytes, maxAheadReads = 256 << 10, 64
)

// TransferTime returns how much longer than others a value is waited for. A sound but modest disk
// gives 100 MB a second, and so the first 16 MB in about the usual wait.
func TransferTime(valueBytes int) time.Duration {
	const usualBytes, bytesPerSecond = 16 << 20, 100 << 20
	return time.Duration(max(valueBytes-usualBytes, 0)) * time.Second / bytesPerSecond
}

// The errors of a read.
var (
	// ErrPending means that the Reader will call its wake function, and should then be asked again.
	ErrPending = errors.New("flash: the value is being read")
	// ErrSlow means that the disk has not given the value in time. It may do so another time.
	ErrSlow = errors.New("flash: the disk is too slow")
	// ErrLost means that the value is gone from its place.
	ErrLost = errors.New("flash: the value is lost")
)

// readPool is the reads that wait for the disk.
type readPool struct {
	queue chan *read
	busy  atomic.Int32 // how many goroutines are in a read
	// isStalled means that a read has timed out, and none has ended since.
	isStalled atomic.Bool
}

// A read is one value on its way from the disk.
type read struct {
	key  []byte
	at   place
	size int // of the record
	wake func()

	isAwaited, isAbandoned atomic.Bool
	isDone                 atomic.Bool // value and err may be used once it is set
	value                  []byte
	err                    error

	began, deadline time.Time // the deadline is zero until it is awaited
}

func (l *Log) startReaders() {
	l.reads.queue = make(chan *read, maxQueuedReads)
	for range l.options.Readers {
		l.running.Go(func() {
			for {
				select {
				case <-l.ctx.Done():
					return
				case r := <-l.reads.queue:
					l.serve(r)
				}
			}
		})
	}
}

func (l *Log) serve(r *read) {
	if r.isAbandoned.Load() {
		return
	}
	l.reads.busy.Add(1)
	r.value, r.err = l.readInto(make([]byte, r.size), r.key, r.at, mayWait)
	l.reads.busy.Add(-1)
	l.reads.isStalled.Store(false)
	r.isDone.Store(true)
	if r.isAwaited.Load() {
		r.wake()
	}
}

// enqueue reports false if there is no point, because the queue is full or the disk is hung.
func (l *Log) enqueue(r *read) bool {
	if l.reads.isStalled.Load() && int(l.reads.busy.Load()) == l.options.Readers {
		return false
	}
	select {
	case l.reads.queue <- r:
		return true
	default:
		return false
	}
}

// waiting says whether a read may wait for the disk.
type waiting bool

const mayWait, mustNotWait waiting = true, false

// readInto fills record, and returns the value in it. It gives ErrPending only for mustNotWait.
func (l *Log) readInto(record, key []byte, at place, w waiting) (value []byte, err error) {
	switch {
	case !at.isChain():
		value, err = l.readRecordAt(record, key, at, w)
	case w == mayWait:
		value, err = l.readChain(record, key, at)
	default:
		err = ErrPending
	}
	if err == nil {
		l.counts.recordsRead.Add(1)
		l.counts.bytesRead.Add(uint64(len(record)))
	}
	return value, err
}

func (l *Log) readRecordAt(record, key []byte, at place, w waiting) ([]byte, error) {
	s := l.segmentOf(at)
	offset := s.offset + int64(at.offset())
	var err error
	switch {
	case !s.holds(at):
		return nil, ErrLost
	case at.offset() >= int(s.written.Load()) && l.readBuffered(record, s, at):
	case w == mayWait:
		_, err = s.file.ReadAt(record, offset)
	case !s.file.readCached(record, offset):
		return nil, ErrPending
	}
	var value []byte
	if err == nil {
		value, err = valueIn(record, key, at, l.salt)
	}
	if err != nil {
		if s.holds(at) { // Otherwise the segment was reclaimed during the read, which is no fault.
			l.noteReadFault(s, at.offset(), err)
		}
		return nil, ErrLost
	}
	return value, nil
}

// readBuffered reports false if the record has been written meanwhile.
func (l *Log) readBuffered(record []byte, s *segment, at place) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	b := l.filling
	for i := 0; !b.contains(s, at.offset()); i++ {
		if i == l.unwritten.Len() {
			return false
		}
		b = l.unwritten.At(i)
	}
	l.buffer.read(record, b.position+uint64(at.offset()-b.offset))
	return true
}

// noteReadFault blames a record that was never written on the write, which has been counted already.
func (l *Log) noteReadFault(s *segment, offset int, err error) {
	if failure := s.failure.Load(); failure != nil && offset >= failure.offset {
		l.options.OnFault(s.file.Path, failure.err)
		return
	}
	l.noteFault(s.file, err)
}

func (l *Log) noteFault(f *file, err error) {
	switch {
	case errors.Is(err, errChecksum):
		l.counts.badChecksums.Add(1)
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		err = errors.New("it has been cut short")
		fallthrough
	default:
		l.counts.ioErrors.Add(1)
	}
	l.options.OnFault(f.Path, err)
}

// A Reader gets values for one consumer, such as a client's connection, and never waits.
// It is not safe for concurrent use.
type Reader struct {
	log   *Log
	wake  func()
	reads []*read
	timer *time.Timer
}

// NewReader takes the function that tells the consumer to ask again. That may be called from any
// goroutine, and without cause.
func (l *Log) NewReader(wake func()) *Reader { return &Reader{log: l, wake: wake} }

// Read returns the value at a place. It may use space for that, and the value then lasts until
// space is used again.
func (r *Reader) Read(key []byte, at uint64, valueBytes int, space *[]byte) ([]byte, error) {
	return r.ReadWithin(Patience+TransferTime(valueBytes), key, at, valueBytes, space)
}

// ReadWithin is Read with another patience, which counts from the first call for the value.
// With none, it gives only a value that needs no wait.
func (r *Reader) ReadWithin(patience time.Duration, key []byte, at uint64, valueBytes int, space *[]byte) ([]byte, error) {
	i := r.find(place(at))
	if size := recordBytes(len(key), valueBytes); i < 0 && size <= maxInstantBytes {
		*space = slices.Grow((*space)[:0], size)
		value, err := r.log.readInto((*space)[:size], key, place(at), mustNotWait)
		if !errors.Is(err, ErrPending) {
			return value, err
		}
	}
	if i < 0 {
		if patience <= 0 || !r.start(key, place(at), valueBytes) {
			r.log.counts.slowReads.Add(1)
			return nil, ErrSlow
		}
		i = len(r.reads) - 1
	}
	value, err := r.await(r.reads[i], patience)
	if !errors.Is(err, ErrPending) {
		r.reads = slices.Delete(r.reads, i, i+1)
	}
	return value, err
}

func (r *Reader) find(at place) int {
	return slices.IndexFunc(r.reads, func(other *read) bool { return other.at == at })
}

func (r *Reader) start(key []byte, at place, valueBytes int) bool {
	now := time.Now()
	r.abandon(func(old *read) bool { return now.Sub(old.began) > maxUnusedTime+TransferTime(old.size) })
	next := &read{key: bytes.Clone(key), at: at, size: recordBytes(len(key), valueBytes), wake: r.wake, began: now}
	isQueued := r.log.enqueue(next)
	if isQueued {
		r.reads = append(r.reads, next)
	}
	return isQueued
}

// maxUnusedTime clears away the reads that were never asked for, because their keys changed first.
const maxUnusedTime = 5 * Patience

func (r *Reader) await(next *read, patience time.Duration) ([]byte, error) {
	next.isAwaited.Store(true) // This comes first, so that the read cannot end unnoticed.
	switch now := time.Now(); {
	case next.isDone.Load():
		return next.value, next.err
	case next.deadline.IsZero() && patience <= 0:
		// This read has not been waited for, so it does not show that the disk is stalled.
		next.isAbandoned.Store(true)
		r.log.counts.slowReads.Add(1)
		return nil, ErrSlow
	case next.deadline.IsZero():
		next.deadline = now.Add(patience)
		if r.timer == nil {
			r.timer = time.AfterFunc(patience, r.wake)
		} else {
			r.timer.Reset(patience)
		}
	case !now.Before(next.deadline):
		next.isAbandoned.Store(true)
		r.log.reads.isStalled.Store(true)
		r.log.counts.slowReads.Add(1)
		return nil, ErrSlow
	}
	return nil, ErrPending
}

// IsReading reports whether the Reader has gone to the disk for the value at a place.
func (r *Reader) IsReading(at uint64) bool { return r.find(place(at)) >= 0 }

// WantsAhead reports whether the Reader is waiting for one value, and has started no others.
func (r *Reader) WantsAhead() bool { return len(r.reads) == 1 }

// ReadAhead starts to get a value that will soon be asked for. It reports false if there is no room for more.
func (r *Reader) ReadAhead(key []byte, at uint64, valueBytes int) (more bool) {
	if len(r.reads) >= maxAheadReads || r.HeldBytes()+valueBytes > maxAheadBytes {
		return false
	}
	return r.find(place(at)) >= 0 || r.start(key, place(at), valueBytes)
}

// HeldBytes returns the memory that the Reader has, or soon will.
func (r *Reader) HeldBytes() (total int) {
	for _, held := range r.reads {
		total += held.size
	}
	return total
}

// Reset gives up all the reads that are under way. The Reader can still be used.
func (r *Reader) Reset() {
	r.abandon(func(*read) bool { return true })
	if r.timer != nil {
		r.timer.Stop()
	}
}

func (r *Reader) abandon(should func(*read) bool) {
	r.reads = slices.DeleteFunc(r.reads, func(old *read) bool {
		if !should(old) {
			return false
		}
		old.isAbandoned.Store(true)
		return true
	})
}
