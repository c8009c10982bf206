package flash

import "slices"

// This file keeps the values that are too long for one record. Larger segments would also do that,
// but they would keep more room free, and could not change while a restart file has places in them.

// A chain is a value that has been cut into parts of about equal length. Each part is an ordinary
// record with the value's key, and is rescued on its own. The index has the chain's name as its place.
type chain struct {
	name  place
	parts []place // under the log's lock
}

// chains is the table of them, which is under the log's lock.
type chains struct {
	byName, byPart map[place]*chain
	unclaimed      map[place][]place // the parts of an earlier run's chains, until Start
	lastNumber     uint64
	// mostSegments is how many free segments the longest chain so far has needed.
	mostSegments int
}

const (
	// partsPerSegment bounds the room that is left unused at the end of a segment.
	partsPerSegment = 4
	// chainOffset marks a chain's name, in which the other bits are a number. No record fits at that offset.
	chainOffset = maxSegmentBytes - 1
	maxKeyBytes = 255
)

func (p place) isChain() bool { return p.offset() == chainOffset }

// partStart returns where in a value a part begins, which is also where the one before it ends.
func partStart(part, parts, valueBytes int) int { return part * valueBytes / parts }

func partBytes(part, parts, valueBytes int) int {
	return partStart(part+1, parts, valueBytes) - partStart(part, parts, valueBytes)
}

func (l *Log) longestPart() int { return l.segmentBytes/partsPerSegment - recordBytes(maxKeyBytes, 0) }

// longestChain takes up half of the segments.
func (l *Log) longestChain() int {
	return l.slotCount(l.segmentBytes) / 2 * partsPerSegment * l.longestPart()
}

// cut divides a value, which is given in pieces, into drafts of so many parts.
func cut(key []byte, value [][]byte, valueBytes, parts int) []draft {
	drafts := make([]draft, parts)
	var rest []byte
	for part := range drafts {
		var pieces [][]byte
		for wanted := partBytes(part, parts, valueBytes); wanted > 0; {
			if len(rest) == 0 {
				rest, value = value[0], value[1:]
			}
			taken := min(wanted, len(rest))
			pieces = append(pieces, rest[:taken])
			rest = rest[taken:]
			wanted -= taken
		}
		drafts[part] = newDraft(key, pieces)
	}
	return drafts
}

// appendChain appends all the parts of a value or none.
func (l *Log) appendChain(key []byte, value [][]byte, valueBytes int) (place, error) {
	if valueBytes > l.LongestValue() {
		return 0, errBadLength
	}
	parts := (valueBytes + l.longestPart() - 1) / l.longestPart()
	l.mu.Lock()
	err := l.checkRoomForChainLocked(len(key), valueBytes, parts)
	l.mu.Unlock()
	if err != nil {
		return 0, err // This spares the checksums, which take a while.
	}
	drafts := cut(key, value, valueBytes, parts)

	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.checkRoomForChainLocked(len(key), valueBytes, parts); err != nil {
		return 0, err
	}
	places := make([]place, parts)
	for part := range drafts {
		places[part], err = l.addLocked(&drafts[part], newValue)
		if err != nil {
			l.releaseParts(places[:part], parts, len(key), valueBytes)
			return 0, err
		}
	}
	l.counts.recordsWritten++
	l.chains.lastNumber++
	name := place(l.chains.lastNumber<<offsetBits | chainOffset)
	l.chains.add(name, places)
	return name, nil
}

// checkRoomForChainLocked also has the reclaimer keep enough segments free for such a chain from now on.
func (l *Log) checkRoomForChainLocked(keyBytes, valueBytes, parts int) error {
	const keptForRescues = 1
	needed := (parts+partsPerSegment-1)/partsPerSegment + keptForRescues
	l.chains.mostSegments = max(l.chains.mostSegments, needed)
	switch {
	case l.buffer.room() < parts*recordBytes(keyBytes, 0)+valueBytes:
		l.endBatchLocked()
		return errBufferFull
	case l.freeSegments < needed:
		signal(l.wakeReclaimer)
		return errNoSegment
	}
	return nil
}

func (t *chains) add(name place, parts []place) {
	if t.byName == nil {
		t.byName, t.byPart = map[place]*chain{}, map[place]*chain{}
	}
	c := &chain{name: name, parts: parts}
	t.byName[name] = c
	for _, part := range parts {
		t.byPart[part] = c
	}
}

func (l *Log) releaseChain(name place, keyBytes, valueBytes int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	c := l.chains.byName[name]
	delete(l.chains.byName, name)
	for _, part := range c.parts {
		delete(l.chains.byPart, part)
	}
	l.releaseParts(c.parts, len(c.parts), keyBytes, valueBytes)
}

// releaseParts releases the first few of a value's parts, or all of them.
func (l *Log) releaseParts(first []place, parts, keyBytes, valueBytes int) {
	for part, at := range first {
		l.segmentOf(at).removeRecord(at, recordBytes(keyBytes, partBytes(part, parts, valueBytes)))
	}
}

// claimChain claims all the parts of an earlier run's chain or none.
func (l *Log) claimChain(name place, keyBytes, valueBytes int) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	places := l.chains.unclaimed[name]
	delete(l.chains.unclaimed, name)
	if len(places) == 0 {
		return false
	}
	for part, at := range places {
		if !l.claimRecord(at, keyBytes, partBytes(part, len(places), valueBytes)) {
			l.releaseParts(places[:part], len(places), keyBytes, valueBytes)
			return false
		}
	}
	l.chains.add(name, places)
	return true
}

// partsOf returns where a chain's parts are now, or nil if it has been released.
func (l *Log) partsOf(name place) []place {
	l.mu.Lock()
	defer l.mu.Unlock()
	if c := l.chains.byName[name]; c != nil {
		return slices.Clone(c.parts)
	}
	return nil
}

// readChain fills space, which has the size of one record for the whole value. It reads the last part
// first, so that each part's header and key are overwritten by the end of the part before it.
func (l *Log) readChain(space, key []byte, name place) ([]byte, error) {
	value := space[recordBytes(len(key), 0):]
	places := l.partsOf(name)
	for part := len(places) - 1; part >= 0; {
		record := space[partStart(part, len(places), len(value)):][:recordBytes(len(key), partBytes(part, len(places), len(value)))]
		tried := places[part]
		_, err := l.readRecordAt(record, key, tried, mayWait)
		if err == nil {
			part--
			continue
		}
		// The part may have been rescued meanwhile.
		places = l.partsOf(name)
		if places == nil || places[part] == tried {
			return nil, err
		}
	}
	if places == nil {
		return nil, ErrLost
	}
	return value, nil
}

// A chainIndex is the caller's index as the reclaimer sees it, which is with the parts of chains.
type chainIndex struct {
	Index
	log *Log
}

// nameOf returns the place by which the caller's index knows a record's value.
func (x chainIndex) nameOf(at uint64) uint64 {
	x.log.mu.Lock()
	defer x.log.mu.Unlock()
	if c := x.log.chains.byPart[place(at)]; c != nil {
		return uint64(c.name)
	}
	return at
}

func (x chainIndex) Holds(key []byte, at uint64) bool { return x.Index.Holds(key, x.nameOf(at)) }

func (x chainIndex) Evict(key []byte, at uint64) { x.Index.Evict(key, x.nameOf(at)) }

func (x chainIndex) Move(key []byte, from, to uint64) bool {
	return x.log.movePart(place(from), place(to)) || x.Index.Move(key, from, to)
}

// movePart reports false if no chain has a part at that place.
func (l *Log) movePart(from, to place) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	c := l.chains.byPart[from]
	if c == nil {
		return false
	}
	c.parts[slices.Index(c.parts, from)] = to
	delete(l.chains.byPart, from)
	l.chains.byPart[to] = c
	return true
}
