package flash

import (
	"bufio"
	"errors"
	"io"
	"time"
)

// This file frees segments. It reads a whole one, and asks the index about each record.

const (
	// MaxLiveShare is how much of what was put in a segment may be live, if that is to be worth compacting.
	// So freeing a byte costs at most four bytes of writes.
	MaxLiveShare = 0.8
	// reclaimInterval paces the search for segments that have died, while none is being filled.
	reclaimInterval = time.Second
	scanBytes       = 1 << 20
)

// A fate is what becomes of the live records of a segment that is reclaimed.
type fate uint8

const (
	rescued fate = iota
	evicted
)

// wantedFreeLocked is how many segments are kept free, so that new values need not wait for reclaiming.
func (l *Log) wantedFreeLocked() int {
	count := len(l.segments)
	return max(2, min(count/8, 3), count/32, l.chains.mostSegments)
}

func (l *Log) reclaim(index Index) {
	ticker := time.NewTicker(reclaimInterval)
	defer ticker.Stop()
	r := reclaimer{Log: l, index: chainIndex{index, l}}
	for {
		l.isReclaiming.Store(true)
		for more := true; more && l.ctx.Err() == nil; {
			more = r.reclaimOne()
		}
		l.isReclaiming.Store(false)
		select {
		case <-l.ctx.Done():
			return
		case <-l.wakeReclaimer:
		case <-ticker.C:
		}
	}
}

type reclaimer struct {
	*Log
	index  Index
	in     *bufio.Reader
	record []byte
}

// reclaimOne frees a segment if more are wanted, and reports whether it did.
func (r *reclaimer) reclaimOne() bool {
	victim, size, end := r.chooseVictim()
	if victim == nil {
		return false
	}
	if err := r.empty(victim, size, end); isShortOfRoom(err) {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	// The keys of any records that could not be read stay in the index, until a read finds them lost.
	r.counts.recordsLost += uint64(victim.usage().records())
	if end == evicted {
		r.counts.segmentsEvicted++
	} else {
		r.counts.segmentsReclaimed++
	}
	victim.free()
	r.countFreeLocked()
	return true
}

func isShortOfRoom(err error) bool {
	return errors.Is(err, errBufferFull) || errors.Is(err, errNoSegment)
}

// chooseVictim frees the segments that are wholly dead. If that is not enough, it returns
// the emptiest segment, or if all are too full for compacting, the oldest.
func (l *Log) chooseVictim() (victim *segment, size int, end fate) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	var emptiest, oldest *segment
	for i := range l.segments {
		s := &l.segments[i]
		switch live := s.usage().bytes(); {
		case !s.isReclaimable():
		case live == 0:
			s.free()
			l.counts.segmentsReclaimed++
		case !s.file.isResting(now):
			if oldest == nil || s.serial < oldest.serial {
				oldest = s
			}
			if l.isWorthCompacting(s) && (emptiest == nil || live < emptiest.usage().bytes()) {
				emptiest = s
			}
		}
	}
	l.countFreeLocked()
	switch {
	case l.freeSegments >= l.wantedFreeLocked() || oldest == nil:
		return nil, 0, rescued
	case emptiest != nil:
		return emptiest, emptiest.filled, rescued
	case l.options.NoEviction:
		return nil, 0, rescued
	}
	return oldest, oldest.filled, evicted
}

// isWorthCompacting also takes a segment that a restart or a fault left mostly unused.
func (l *Log) isWorthCompacting(s *segment) bool {
	return float64(s.usage().bytes()) <= MaxLiveShare*float64(s.filled) || s.filled < l.segmentBytes/4
}

// empty has the index let go of each record in the first so many bytes of a segment.
func (r *reclaimer) empty(s *segment, size int, end fate) error {
	if r.in == nil {
		r.in = bufio.NewReaderSize(nil, scanBytes)
	}
	r.in.Reset(io.NewSectionReader(s.file, s.offset, int64(size)))
	for offset := 0; offset < size && s.usage().records() > 0; offset += len(r.record) {
		record, key, err := readRecord(r.in, r.record, size-offset)
		r.record = record
		if r.ctx.Err() != nil {
			return errNoSegment // The index may be closing.
		}
		if err != nil {
			r.noteReadFault(s, offset, err)
			return err
		}
		if err := r.settle(s, key, placeOf(s.number, s.usage().generation(), offset), end); err != nil {
			return err
		}
	}
	return nil
}

// settle rescues or evicts the record at hand, if it is live.
func (r *reclaimer) settle(s *segment, key []byte, at place, end fate) error {
	if !r.index.Holds(key, uint64(at)) {
		return nil
	}
	if end == rescued {
		err := r.rescue(s, key, at)
		mustKeep := r.options.NoEviction || r.ctx.Err() != nil
		if err == nil || mustKeep && isShortOfRoom(err) {
			return err
		}
	}
	r.index.Evict(key, uint64(at))
	r.counts.recordsEvicted.Add(1)
	r.counts.bytesEvicted.Add(uint64(len(r.record)))
	return nil
}

// rescue lets new values have the buffer first, since those cannot wait.
func (r *reclaimer) rescue(s *segment, key []byte, from place) error {
	value, err := valueIn(r.record, key, from, r.salt)
	if err != nil {
		r.noteReadFault(s, from.offset(), err)
		return err
	}
	r.await(func() bool { return r.hasRoomFor(len(r.record)) })
	to, err := r.append(key, [][]byte{value}, rescue)
	if err != nil {
		return err
	}
	unused := to
	if r.index.Move(key, uint64(from), uint64(to)) {
		unused = from
		r.counts.recordsRescued.Add(1)
	}
	r.Release(uint64(unused), len(key), len(value))
	return nil
}
