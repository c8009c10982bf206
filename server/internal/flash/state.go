package flash

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/bits"
	"slices"
)

// This file carries a log over a restart. The files have no index of their own, so without a State they are empty.

// formatVersion covers places, records and State.
const formatVersion = 1

// State is what a later run needs in order to use the records. As JSON it is part of the restart file's format.
type State struct {
	Version      int            `json:"version"`
	Salt         uint64         `json:"salt"`
	SegmentBytes int            `json:"segment_bytes"`
	Segments     []SegmentState `json:"segments"` // by number
	// Chains has the places of each chain's parts, by its name.
	Chains map[place][]place `json:"chains,omitempty"`
}

// SegmentState describes one segment.
type SegmentState struct {
	File       int    `json:"file,omitempty"` // which of that run's files it was in, or noFile
	Offset     int64  `json:"offset,omitempty"`
	Generation uint32 `json:"generation,omitempty"`
	Bytes      int    `json:"bytes,omitempty"`
	Serial     uint64 `json:"serial,omitempty"`
}

const noFile = -1

// State follows Stop.
func (l *Log) State() *State {
	l.mu.Lock()
	defer l.mu.Unlock()
	state := &State{Version: formatVersion, Salt: l.salt, SegmentBytes: l.segmentBytes, Chains: map[place][]place{}}
	for name, c := range l.chains.byName {
		state.Chains[name] = slices.Clone(c.parts)
	}
	for i := range l.segments {
		s := &l.segments[i]
		state.Segments = append(state.Segments, SegmentState{
			File: slices.Index(l.files, s.file), Offset: s.offset,
			Generation: s.usage().generation(), Bytes: s.soundBytes(), Serial: s.serial,
		})
	}
	return state
}

// Resume takes up the segments of an earlier run, as far as the files still have them. It must come
// before any Append. Their records count as dead until they are claimed. After an error the log is as it was.
func (l *Log) Resume(state *State) error {
	if err := l.checkState(state); err != nil {
		return err
	}
	files := l.recognize(state)
	slots := l.slots(state.SegmentBytes)
	isOpen := map[slot]bool{}
	for _, sl := range slots {
		isOpen[sl] = true
	}
	// Places have segments' numbers in them, so each segment that stays keeps its number.
	segments := make([]segment, max(len(state.Segments), len(slots)))
	for number, saved := range state.Segments {
		s, sl := &segments[number], slot{files[saved.File], saved.Offset}
		if !isOpen[sl] {
			s.use.Store(uint64(emptyUsage(saved.Generation + 1)))
			continue
		}
		delete(isOpen, sl)
		s.resume(sl, saved)
	}
	slots = slices.DeleteFunc(slots, func(sl slot) bool { return !isOpen[sl] })

	l.mu.Lock()
	defer l.mu.Unlock()
	l.salt = state.Salt
	l.chains.unclaimed = maps.Clone(state.Chains)
	for name := range state.Chains {
		l.chains.lastNumber = max(l.chains.lastNumber, uint64(name)>>offsetBits)
	}
	l.useSegments(segments, slots, state.SegmentBytes)
	return nil
}

func (s *segment) resume(sl slot, saved SegmentState) {
	saved.Bytes = int(min(int64(saved.Bytes), max(sl.file.foundBytes-sl.offset, 0))) // The file may have been cut short.
	s.slot = sl
	s.use.Store(uint64(emptyUsage(saved.Generation)))
	s.written.Store(int32(saved.Bytes))
	s.filled = saved.Bytes
	s.serial = saved.Serial
	s.state = sealed
	if saved.Bytes == 0 {
		s.free() // It gets a new generation, since a write to it may have been under way.
	}
}

// recognize finds which of the files an earlier run had, by their records. So a file may be
// renamed, and one that has been removed or overwritten is not taken for the old one.
func (l *Log) recognize(state *State) map[int]*file {
	const triesPerFile = 8 // Any one record may be damaged.
	found, tries := map[int]*file{}, map[int]int{}
	for number, saved := range state.Segments {
		if saved.Bytes == 0 || saved.File == noFile || found[saved.File] != nil || tries[saved.File] == triesPerFile {
			continue
		}
		tries[saved.File]++
		for _, f := range l.files {
			in := bufio.NewReader(io.NewSectionReader(f, saved.Offset, int64(saved.Bytes)))
			record, key, err := readRecord(in, nil, saved.Bytes)
			if err == nil {
				_, err = valueIn(record, key, placeOf(number, saved.Generation, 0), state.Salt)
			}
			if err == nil {
				found[saved.File] = f
			}
		}
	}
	return found
}

func (l *Log) checkState(state *State) error {
	if state.Version != formatVersion {
		return fmt.Errorf("the flash files have format %d, and this release reads only %d", state.Version, formatVersion)
	}
	size := state.SegmentBytes
	isMalformed := func(s SegmentState) bool {
		return s.Offset < 0 || s.Bytes < 0 || s.Bytes > size
	}
	isValidSize := size >= MinFileBytes/leastSegments && size <= maxSegmentBytes && bits.OnesCount(uint(size)) == 1
	if !isValidSize || len(state.Segments) > maxSegments || slices.ContainsFunc(state.Segments, isMalformed) {
		return errors.New("what it says of the flash files is malformed")
	}
	count := l.slotCount(size)
	isTooSmall := size < l.segmentBytes && size < valuesPerSegment*l.options.MaxValueBytes
	if count < leastSegments/2 || count > maxSegments || isTooSmall {
		return errors.New("the flash files have changed too much in size")
	}
	return nil
}

// Claim counts an earlier run's record as live, and reports false if the files no longer have it.
func (l *Log) Claim(at uint64, keyBytes, valueBytes int) bool {
	if place(at).isChain() {
		return l.claimChain(place(at), keyBytes, valueBytes)
	}
	return l.claimRecord(place(at), keyBytes, valueBytes)
}

func (l *Log) claimRecord(p place, keyBytes, valueBytes int) bool {
	size := recordBytes(keyBytes, valueBytes)
	if p.segment() >= len(l.segments) || valueBytes < MinValueBytes {
		return false
	}
	s := l.segmentOf(p)
	if !s.holds(p) || p.offset()+size > int(s.written.Load()) || s.usage().bytes()+size > l.segmentBytes {
		return false
	}
	s.addRecord(size)
	return true
}
