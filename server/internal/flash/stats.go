package flash

import "sync/atomic"

type counts struct {
	recordsRead, bytesRead, slowReads, bufferFull atomic.Uint64
	badChecksums, ioErrors                        atomic.Uint64
	recordsRescued, recordsEvicted, bytesEvicted  atomic.Uint64

	// These are under the log's lock.
	recordsWritten, bytesWritten, recordsLost          uint64
	segmentsOpened, segmentsReclaimed, segmentsEvicted uint64
}

// Stats describe a Log. Sizes include each record's header and key.
type Stats struct {
	LimitBytes, LiveBytes, DeadBytes, LiveRecords uint64
	FreeSegments, UsedSegments, QueuedReads       uint64
	WantedFreeSegments                            int // reclaiming begins with fewer

	// These count events since Open.
	RecordsWritten, BytesWritten, RecordsRead, BytesRead uint64
	SegmentsOpened, SegmentsReclaimed, SegmentsEvicted   uint64

	RecordsRescued               uint64 // were copied out of a segment that was reclaimed
	RecordsLost                  uint64 // were in such a segment, and could not be read
	RecordsEvicted, BytesEvicted uint64
	BufferFull                   uint64 // appends that were refused because the disk was behind
	SlowReads                    uint64 // gave ErrSlow
	BadChecksums, IOErrors       uint64
}

// Stats returns the current figures.
func (l *Log) Stats() Stats {
	l.mu.Lock()
	defer l.mu.Unlock()
	c := &l.counts
	stats := Stats{
		QueuedReads:    uint64(len(l.reads.queue)) + uint64(l.reads.busy.Load()),
		RecordsWritten: c.recordsWritten, BytesWritten: c.bytesWritten,
		RecordsRead: c.recordsRead.Load(), BytesRead: c.bytesRead.Load(),
		SegmentsOpened: c.segmentsOpened, SegmentsReclaimed: c.segmentsReclaimed, SegmentsEvicted: c.segmentsEvicted,
		RecordsRescued: c.recordsRescued.Load(), RecordsLost: c.recordsLost,
		RecordsEvicted: c.recordsEvicted.Load(), BytesEvicted: c.bytesEvicted.Load(),
		BufferFull: c.bufferFull.Load(), SlowReads: c.slowReads.Load(),
		BadChecksums: c.badChecksums.Load(), IOErrors: c.ioErrors.Load(),
	}
	for i := range l.segments {
		switch s := &l.segments[i]; s.state {
		case free:
			stats.FreeSegments++
		case open, sealed:
			use := s.usage()
			stats.UsedSegments++
			stats.LiveRecords += uint64(use.records())
			stats.LiveBytes += uint64(use.bytes())
			stats.DeadBytes += uint64(max(s.filled-use.bytes(), 0))
		case missing:
		}
	}
	// A chain counts as one record.
	stats.LiveRecords -= min(stats.LiveRecords, uint64(len(l.chains.byPart)-len(l.chains.byName)))
	stats.WantedFreeSegments = l.wantedFreeLocked()
	stats.LimitBytes = (stats.FreeSegments + stats.UsedSegments) * uint64(l.segmentBytes)
	return stats
}

// SegmentStats describe a segment. They are zero for one that is free.
type SegmentStats struct {
	Serial    uint64 // its place among all the segments that have been opened
	LiveBytes int
}

// Segments describes the segments that the files have.
func (l *Log) Segments() []SegmentStats {
	l.mu.Lock()
	defer l.mu.Unlock()
	all := make([]SegmentStats, 0, len(l.segments))
	for i := range l.segments {
		switch s := &l.segments[i]; s.state {
		case free:
			all = append(all, SegmentStats{})
		case open, sealed:
			all = append(all, SegmentStats{Serial: s.serial, LiveBytes: s.usage().bytes()})
		case missing:
		}
	}
	return all
}
