package flash

import (
	"errors"
	"time"

	"github.com/heatsink-cache/heatsink/server/internal/privatefile"
)

// This file takes values into the buffer, and from there to the disk.

// faultRest is how long a file is left alone after a write to it has failed.
const faultRest = 10 * time.Second

// A batch is the records that go to the disk in one write.
type batch struct {
	segment  *segment
	offset   int    // in the segment
	position uint64 // in the buffer
	bytes    int
}

func (b *batch) contains(s *segment, offset int) bool {
	return b.segment == s && offset >= b.offset && offset < b.offset+b.bytes
}

// A priority says whether an append may have the last free segment. That is kept for
// reclaiming, which needs it in order to free another.
type priority uint8

const (
	newValue priority = iota
	rescue
)

var (
	errBadLength  = errors.New("the value is too short or too long")
	errBufferFull = errors.New("the buffer is full")
	errNoSegment  = errors.New("no segment is free")
)

// Append copies a value, which is given in pieces, and returns its place. It reports false if
// the value does not suit the log, or the log is full or behind with its writes.
func (l *Log) Append(key []byte, value [][]byte) (at uint64, ok bool) {
	place, err := l.append(key, value, newValue)
	if errors.Is(err, errBufferFull) {
		l.counts.bufferFull.Add(1)
	}
	return uint64(place), err == nil
}

// LongestValue returns the size of the longest value that the files have room for.
func (l *Log) LongestValue() int { return max(l.longestRecord(), l.longestChain()) }

// longestRecord returns the size of the longest value that is kept in one piece.
func (l *Log) longestRecord() int { return l.segmentBytes / 2 }

// A draft is a record that has no place yet.
type draft struct {
	key   []byte
	value [][]byte
	crc   uint32
}

func newDraft(key []byte, value [][]byte) draft { return draft{key, value, contentCRC(key, value)} }

func totalBytes(pieces [][]byte) (total int) {
	for _, piece := range pieces {
		total += len(piece)
	}
	return total
}

func (l *Log) append(key []byte, value [][]byte, p priority) (place, error) {
	switch valueBytes := totalBytes(value); {
	case valueBytes < MinValueBytes:
		return 0, errBadLength
	case valueBytes > l.longestRecord():
		return l.appendChain(key, value, valueBytes)
	}
	d := newDraft(key, value)
	l.mu.Lock()
	defer l.mu.Unlock()
	at, err := l.addLocked(&d, p)
	if err == nil {
		l.counts.recordsWritten++
	}
	return at, err
}

func (l *Log) addLocked(d *draft, p priority) (place, error) {
	valueBytes := totalBytes(d.value)
	size := recordBytes(len(d.key), valueBytes)
	s, err := l.findRoomLocked(size, p)
	if err != nil {
		return 0, err
	}
	at := placeOf(s.number, s.usage().generation(), s.filled)
	h := newHeader(checksum(d.crc, at, l.salt), len(d.key), valueBytes)
	l.buffer.add(h[:])
	l.buffer.add(d.key)
	for _, piece := range d.value {
		l.buffer.add(piece)
	}
	s.filled += size
	s.addRecord(size)
	l.filling.bytes += size
	if l.filling.bytes >= l.options.WriteBytes {
		l.endBatchLocked()
	}
	return at, nil
}

// findRoomLocked returns the open segment, once that and the buffer have room for a record.
func (l *Log) findRoomLocked(size int, p priority) (*segment, error) {
	if l.ctx.Err() != nil {
		return nil, errNoSegment
	}
	if l.buffer.room() < size {
		l.endBatchLocked()
		return nil, errBufferFull
	}
	s := l.filling.segment
	fits := s != nil && s.filled+size <= l.segmentBytes
	needed := 0
	if !fits {
		needed++
	}
	if p == newValue {
		needed++
	}
	if l.freeSegments < needed {
		return nil, errNoSegment
	}
	if fits {
		return s, nil
	}
	return l.openSegmentLocked()
}

func (l *Log) openSegmentLocked() (*segment, error) {
	l.sealLocked()
	signal(l.wakeReclaimer)
	s := l.countFreeLocked()
	if s == nil {
		return nil, errNoSegment
	}
	l.freeSegments--
	l.lastSerial++
	s.state = open
	s.serial = l.lastSerial
	l.filling = batch{segment: s, position: l.buffer.end}
	l.counts.segmentsOpened++
	return s, nil
}

// countFreeLocked brings freeSegments up to date, and returns the first of them, if any.
func (l *Log) countFreeLocked() (first *segment) {
	now := time.Now()
	l.freeSegments = 0
	for i := len(l.segments) - 1; i >= 0; i-- {
		if s := &l.segments[i]; s.state == free && !s.file.isResting(now) {
			l.freeSegments++
			first = s
		}
	}
	return first
}

func (f *file) isResting(now time.Time) bool { return now.Before(f.restsUntil) }

// endBatchLocked hands the records so far to the writer.
func (l *Log) endBatchLocked() {
	b := l.filling
	if b.bytes == 0 {
		return
	}
	l.unwritten.Push(b)
	l.filling = batch{segment: b.segment, offset: b.offset + b.bytes, position: l.buffer.end}
	signal(l.wakeWriter)
}

func (l *Log) sealLocked() {
	l.endBatchLocked()
	if s := l.filling.segment; s != nil {
		s.state = sealed
	}
	l.filling = batch{}
}

// write runs until the log has stopped and its buffer is empty.
func (l *Log) write() {
	for hasStopped := false; !hasStopped; {
		select {
		case <-l.wakeWriter:
		case <-l.ctx.Done():
			hasStopped = true
		}
		for b, found := l.oldestBatch(); found; b, found = l.oldestBatch() {
			l.finishBatch(b, l.writeBatch(b))
		}
	}
}

func (l *Log) oldestBatch() (b batch, found bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.unwritten.Len() == 0 {
		return b, false
	}
	return l.unwritten.At(0), true
}

// writeBatch needs no lock, since nothing changes that part of the buffer until finishBatch.
func (l *Log) writeBatch(b batch) error {
	first, second := l.buffer.stretch(b.position, b.bytes)
	f, offset := b.segment.file, b.segment.offset+int64(b.offset)
	_, err := f.WriteAt(first, offset)
	if err == nil && len(second) > 0 {
		_, err = f.WriteAt(second, offset+int64(len(first)))
	}
	return err
}

// finishBatch frees a batch's part of the buffer. If its write has failed, its records are
// found to be lost when they are read.
func (l *Log) finishBatch(b batch, err error) {
	f := b.segment.file
	if err != nil {
		err = privatefile.NameFullDisk(err)
		b.segment.failure.CompareAndSwap(nil, &failedWrite{b.offset, err})
		l.noteFault(f, err)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.isWriteHung.Store(false)
	l.unwritten.Pop()
	l.buffer.start += uint64(b.bytes)
	b.segment.written.Store(int32(b.offset + b.bytes))
	if err == nil {
		l.counts.bytesWritten += uint64(b.bytes)
		return
	}
	f.restsUntil = time.Now().Add(faultRest)
	if s := l.filling.segment; s != nil && s.file == f {
		l.sealLocked()
	}
	l.countFreeLocked()
}

// AwaitRoom waits until the buffer is at most half full, and until any reclaiming has freed a segment
// for new values. It reports whether that came about in time.
func (l *Log) AwaitRoom() bool {
	return l.await(func() bool { return l.hasRoomFor(0) && !l.awaitsSegment() })
}

func (l *Log) awaitsSegment() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.freeSegments < max(2, l.chains.mostSegments) && l.isReclaiming.Load()
}

// await does not wait again once it has waited in vain, until some write has ended.
func (l *Log) await(isMet func() bool) bool {
	const pause, patience = time.Millisecond, 5 * time.Second
	for waited := time.Duration(0); !isMet(); waited += pause {
		if waited >= patience {
			l.isWriteHung.Store(true)
		}
		if l.isWriteHung.Load() || l.ctx.Err() != nil {
			return false
		}
		time.Sleep(pause)
	}
	return true
}

// hasRoomFor reports whether the buffer is at most half full, and can take so many bytes.
func (l *Log) hasRoomFor(size int) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.buffer.room() >= max(l.options.BufferBytes/2, size) {
		return true
	}
	if l.unwritten.Len() == 0 {
		l.endBatchLocked()
	}
	return false
}
