// Package timeline gives each position on the ring a clock reading, and does arithmetic on those.
// It has no I/O and no clock. A Timeline's text is part of the formats of the stream and of the
// restart file, so it must not change.
package timeline

import (
	"math"
	"sort"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// ringSize is one past the last position.
const ringSize = 1 << 32

// A Timeline gives each ring position a clock reading. Its steps are in order of position,
// and neighbours differ in their readings. Before the first step the reading is zero.
// Operations never change their operands.
type Timeline []step

// A step is a reading that holds from a position until the next step.
type step struct{ from, reading uint64 }

// Uniform returns the timeline that has one reading in some ranges, and zero elsewhere.
func Uniform(ranges topology.Ranges, reading uint64) Timeline {
	t := make(Timeline, 0, len(ranges))
	for i := 0; i < len(ranges); i += 2 {
		t = t.extend(ranges[i], reading)
		t = t.extend(ranges[i+1], 0)
	}
	return t
}

// extend adds a step that lies after all of t's.
func (t Timeline) extend(from, reading uint64) Timeline {
	var last uint64
	if len(t) > 0 {
		last = t[len(t)-1].reading
	}
	if reading == last {
		return t
	}
	return append(t, step{from, reading})
}

// At returns the reading at a position.
func (t Timeline) At(position uint32) uint64 {
	next := sort.Search(len(t), func(i int) bool { return t[i].from > uint64(position) })
	if next == 0 {
		return 0
	}
	return t[next-1].reading
}

// Latest returns the highest reading.
func (t Timeline) Latest() (reading uint64) {
	for _, s := range t {
		reading = max(reading, s.reading)
	}
	return reading
}

// EarliestIn returns the lowest reading in some ranges, or the highest possible if they are empty.
func (t Timeline) EarliestIn(ranges topology.Ranges) uint64 {
	earliest := uint64(math.MaxUint64)
	walk(t, Uniform(ranges, 1), func(_, reading, inside uint64) {
		if inside != 0 {
			earliest = min(earliest, reading)
		}
	})
	return earliest
}

// walk visits each position at which either timeline changes, with both readings from there on.
func walk(a, b Timeline, visit func(from, inA, inB uint64)) {
	var inA, inB uint64
	for len(a) > 0 || len(b) > 0 {
		from := uint64(math.MaxUint64)
		if len(a) > 0 {
			from = a[0].from
		}
		if len(b) > 0 {
			from = min(from, b[0].from)
		}
		if len(a) > 0 && a[0].from == from {
			inA = a[0].reading
			a = a[1:]
		}
		if len(b) > 0 && b[0].from == from {
			inB = b[0].reading
			b = b[1:]
		}
		visit(from, inA, inB)
	}
}

// combine applies a function at every position. It must give zero for two zeros.
func combine(a, b Timeline, f func(inA, inB uint64) uint64) Timeline {
	result := make(Timeline, 0, max(len(a), len(b)))
	walk(a, b, func(from, inA, inB uint64) { result = result.extend(from, f(inA, inB)) })
	return result
}

// LaterOf returns the higher of two readings at every position.
func (t Timeline) LaterOf(other Timeline) Timeline {
	if len(t) == 0 {
		return other
	}
	return combine(t, other, func(a, b uint64) uint64 { return max(a, b) })
}

// EarlierOf returns the lower of two readings in some ranges, and t's elsewhere.
func (t Timeline) EarlierOf(other Timeline, ranges topology.Ranges) Timeline {
	lower := combine(t, other, func(a, b uint64) uint64 { return min(a, b) })
	return t.Outside(ranges).LaterOf(lower.Within(ranges))
}

// Within keeps the readings in some ranges, and makes the others zero.
func (t Timeline) Within(ranges topology.Ranges) Timeline {
	return combine(t, Uniform(ranges, math.MaxUint64), func(reading, mask uint64) uint64 { return reading & mask })
}

// Outside makes the readings in some ranges zero.
func (t Timeline) Outside(ranges topology.Ranges) Timeline {
	return combine(t, Uniform(ranges, math.MaxUint64), func(reading, mask uint64) uint64 { return reading &^ mask })
}

// Mapped applies a function to every reading but zero.
func (t Timeline) Mapped(f func(reading uint64) uint64) Timeline {
	return combine(t, nil, func(reading, _ uint64) uint64 {
		if reading == 0 {
			return 0
		}
		return f(reading)
	})
}

// Since keeps the readings that are later than one, and makes the others zero.
func (t Timeline) Since(reading uint64) Timeline {
	return t.Mapped(func(own uint64) uint64 {
		if own > reading {
			return own
		}
		return 0
	})
}

// After returns where t's reading is higher than other's.
func (t Timeline) After(other Timeline) (ranges topology.Ranges) {
	walk(t, other, func(from, inT, inOther uint64) {
		inside := len(ranges)%2 == 1
		if (inT > inOther) != inside {
			ranges = append(ranges, from)
		}
	})
	return ranges
}

// Everywhere returns the timeline with one reading all round the ring.
func Everywhere(reading uint64) Timeline { return Uniform(topology.WholeRing(), reading) }
