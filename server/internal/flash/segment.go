package flash

import "sync/atomic"

// A segment is a stretch of a file that is written from its start, and later freed as a whole.
type segment struct {
	slot
	number int

	use     atomic.Uint64               // a usage
	written atomic.Int32                // how many of its bytes have left the buffer
	failure atomic.Pointer[failedWrite] // the first since it was last free, if any

	// These are under the log's lock.
	state  segmentState
	filled int
	serial uint64 // its place among all the segments that have been opened
}

// A failedWrite explains why the records from an offset on may not be in their segment.
type failedWrite struct {
	offset int
	err    error
}

// A slot is where a segment is.
type slot struct {
	file   *file
	offset int64
}

type segmentState uint8

const (
	free    segmentState = iota
	open                 // records are being appended to it
	sealed               // it is full, and waits to be reclaimed
	missing              // an earlier run had it, in a file that has shrunk or gone since
)

// A usage is a segment's generation, and its records that the index still refers to. They
// are one word, so that a release for an earlier generation can never count.
//
//	63           46        27      0
//	| generation | records | bytes |
type usage uint64

const (
	usageBytesBits  = offsetBits + 1
	generationShift = 64 - generationBits
	oneRecord       = 1 << usageBytesBits
)

func emptyUsage(generation uint32) usage { return usage(generation&generationMask) << generationShift }

func (u usage) generation() uint32 { return uint32(u >> generationShift) }
func (u usage) records() int       { return int(u & (1<<generationShift - 1) >> usageBytesBits) }
func (u usage) bytes() int         { return int(u & (oneRecord - 1)) }

func (s *segment) usage() usage { return usage(s.use.Load()) }

func (s *segment) holds(at place) bool { return s.usage().generation() == at.generation() }

func (s *segment) addRecord(size int) { s.use.Add(oneRecord + uint64(size)) }

func (s *segment) removeRecord(at place, size int) {
	for {
		before := s.usage()
		if before.generation() != at.generation() || s.use.CompareAndSwap(uint64(before), uint64(before)-oneRecord-uint64(size)) {
			return
		}
	}
}

// soundBytes returns how much of the segment's start is known to be in its file.
func (s *segment) soundBytes() int {
	if failure := s.failure.Load(); failure != nil {
		return failure.offset
	}
	return int(s.written.Load())
}

// isReclaimable reports whether the segment is full, and all on disk. It needs the log's lock.
func (s *segment) isReclaimable() bool { return s.state == sealed && int(s.written.Load()) == s.filled }

// free starts a new generation, so every place in the segment stops being valid. It needs the log's lock.
func (s *segment) free() {
	s.use.Store(uint64(emptyUsage(s.usage().generation() + 1)))
	s.written.Store(0)
	s.failure.Store(nil)
	s.filled = 0
	s.state = free
}
