package engine

import (
	"bytes"
	"sort"
	"time"

	"github.com/heatsink-cache/heatsink/internal/fifo"
)

const (
	// maxSegmentBytes ends a segment, so that a peer can be fed in small steps.
	maxSegmentBytes = 32 << 10
	// segmentOverheadBytes is what a segment costs beyond its entries.
	segmentOverheadBytes = 64
	// The log keeps this fraction of its limit even when all peers have it. That is for
	// members that this node has yet to meet, and for ranges that a peer has just gained.
	keptForStrangers = 16
)

// A changeLog is the keys that this node's clients have changed, oldest first. Every peer
// reads it from its own place, which is a stamp: it has had all the segments up to that.
type changeLog struct {
	limitBytes int

	segments  fifo.Queue[segment]
	open      []byte // entries that are not yet in a segment
	openStamp uint64
	written   uint64 // bytes, ever
	// All segments after trimmed are here, and end is the stamp of the latest. So trimmed <= end.
	trimmed, end uint64
}

// A segment is the changes that were logged together. Its stamp is later than their versions.
type segment struct {
	stamp   uint64
	at      time.Duration
	offset  uint64 // of its first byte, among all ever written
	entries []byte
}

func (l *changeLog) isOpen() bool { return len(l.open) > 0 }

// begin gives the next segment its stamp.
func (l *changeLog) begin(stamp uint64) { l.openStamp = stamp }

// add puts a change in the open segment, and reports whether that should now be sealed.
func (l *changeLog) add(change entry) (full bool) {
	l.open = change.appendTo(l.open)
	return len(l.open) >= maxSegmentBytes
}

// seal makes the changes that have been added, if there are any, visible to peers.
func (l *changeLog) seal(now time.Duration) {
	if !l.isOpen() {
		return
	}
	l.segments.Push(segment{stamp: l.openStamp, at: now, offset: l.written, entries: bytes.Clone(l.open)})
	l.written += uint64(len(l.open) + segmentOverheadBytes)
	l.open = l.open[:0]
	l.end = l.openStamp
}

// breakAt records that some changes before a stamp were never logged. The log then
// serves no place before that.
func (l *changeLog) breakAt(stamp uint64) {
	l.segments = fifo.Queue[segment]{}
	l.trimmed = stamp
	l.end = stamp
}

// indexAfter returns the index of the first segment that is later than a place.
func (l *changeLog) indexAfter(place uint64) int {
	if place >= l.end {
		return l.segments.Len()
	}
	return sort.Search(l.segments.Len(), func(i int) bool { return l.segments.At(i).stamp > place })
}

// backlogAfter returns the size of all that is later than a place, and when the first of it was logged.
func (l *changeLog) backlogAfter(place uint64) (size int, since time.Duration) {
	i := l.indexAfter(place)
	if i == l.segments.Len() {
		return 0, 0
	}
	first := l.segments.At(i)
	return int(l.written - first.offset), first.at
}

func (l *changeLog) size() int {
	if l.segments.Len() == 0 {
		return 0
	}
	return int(l.written - l.segments.At(0).offset)
}

// trim lets go of segments up to the earliest place that a peer still needs, and of
// any beyond the limit.
func (l *changeLog) trim(needed uint64) {
	for l.size() > l.limitBytes/keptForStrangers {
		isNeeded := l.segments.At(0).stamp > needed
		if isNeeded && l.size() <= l.limitBytes {
			return
		}
		l.trimmed = l.segments.Pop().stamp
	}
}
