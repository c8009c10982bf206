package engine

import (
	"encoding/base64"
	"encoding/binary"
	"math"
	"slices"
	"sort"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// ringSize is one past the last position.
const ringSize = 1 << 32

// A timeline gives each ring position a clock reading. Its steps are in order of position,
// and neighbours differ in their readings. Before the first step the reading is zero.
// Operations never change their operands.
type timeline []step

// A step is a reading that holds from a position until the next step.
type step struct{ from, reading uint64 }

// uniform returns the timeline that has one reading in some ranges, and zero elsewhere.
func uniform(ranges topology.Ranges, reading uint64) timeline {
	t := make(timeline, 0, len(ranges))
	for i := 0; i < len(ranges); i += 2 {
		t = t.extend(ranges[i], reading)
		t = t.extend(ranges[i+1], 0)
	}
	return t
}

// extend adds a step that lies after all of t's.
func (t timeline) extend(from, reading uint64) timeline {
	var last uint64
	if len(t) > 0 {
		last = t[len(t)-1].reading
	}
	if reading == last {
		return t
	}
	return append(t, step{from, reading})
}

// at returns the reading at a position.
func (t timeline) at(position uint32) uint64 {
	next := sort.Search(len(t), func(i int) bool { return t[i].from > uint64(position) })
	if next == 0 {
		return 0
	}
	return t[next-1].reading
}

// latest returns the highest reading.
func (t timeline) latest() (reading uint64) {
	for _, s := range t {
		reading = max(reading, s.reading)
	}
	return reading
}

// earliestIn returns the lowest reading in some ranges, or the highest possible if they are empty.
func (t timeline) earliestIn(ranges topology.Ranges) uint64 {
	earliest := uint64(math.MaxUint64)
	walk(t, uniform(ranges, 1), func(_, reading, inside uint64) {
		if inside != 0 {
			earliest = min(earliest, reading)
		}
	})
	return earliest
}

// walk visits each position at which either timeline changes, with both readings from there on.
func walk(a, b timeline, visit func(from, inA, inB uint64)) {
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
func combine(a, b timeline, f func(inA, inB uint64) uint64) timeline {
	result := make(timeline, 0, max(len(a), len(b)))
	walk(a, b, func(from, inA, inB uint64) { result = result.extend(from, f(inA, inB)) })
	return result
}

// laterOf returns the higher of two readings at every position.
func (t timeline) laterOf(other timeline) timeline {
	if len(t) == 0 {
		return other
	}
	return combine(t, other, func(a, b uint64) uint64 { return max(a, b) })
}

// earlierOf returns the lower of two readings in some ranges, and t's elsewhere.
func (t timeline) earlierOf(other timeline, ranges topology.Ranges) timeline {
	lower := combine(t, other, func(a, b uint64) uint64 { return min(a, b) })
	return t.outside(ranges).laterOf(lower.within(ranges))
}

// within keeps the readings in some ranges, and makes the others zero.
func (t timeline) within(ranges topology.Ranges) timeline {
	return combine(t, uniform(ranges, math.MaxUint64), func(reading, mask uint64) uint64 { return reading & mask })
}

// outside makes the readings in some ranges zero.
func (t timeline) outside(ranges topology.Ranges) timeline {
	return combine(t, uniform(ranges, math.MaxUint64), func(reading, mask uint64) uint64 { return reading &^ mask })
}

// mapped applies a function to every reading but zero.
func (t timeline) mapped(f func(reading uint64) uint64) timeline {
	return combine(t, nil, func(reading, _ uint64) uint64 {
		if reading == 0 {
			return 0
		}
		return f(reading)
	})
}

// since keeps the readings that are later than one, and makes the others zero.
func (t timeline) since(reading uint64) timeline {
	return t.mapped(func(own uint64) uint64 {
		if own > reading {
			return own
		}
		return 0
	})
}

// after returns where t's reading is higher than other's.
func (t timeline) after(other timeline) (ranges topology.Ranges) {
	walk(t, other, func(from, inT, inOther uint64) {
		inside := len(ranges)%2 == 1
		if (inT > inOther) != inside {
			ranges = append(ranges, from)
		}
	})
	return ranges
}

// everywhere returns the timeline with one reading all round the ring.
func everywhere(reading uint64) timeline { return uniform(topology.WholeRing(), reading) }

// MarshalText gives two varints a step, in base64. The first is the gap from the step
// before. The second is the place of its reading among those so far, where zero is
// the first. A place that is one past those is followed by the new reading.
func (t timeline) MarshalText() ([]byte, error) {
	var data []byte
	var last uint64
	places := map[uint64]uint64{0: 0}
	for _, s := range t {
		data = binary.AppendUvarint(data, s.from-last)
		last = s.from
		if place, known := places[s.reading]; known {
			data = binary.AppendUvarint(data, place)
			continue
		}
		place := uint64(len(places))
		places[s.reading] = place
		data = binary.AppendUvarint(data, place)
		data = binary.AppendUvarint(data, s.reading)
	}
	return base64.RawStdEncoding.AppendEncode(nil, data), nil
}

// UnmarshalText takes only a timeline that is in order, and back at zero by the end of the ring.
func (t *timeline) UnmarshalText(text []byte) error {
	data, err := base64.RawStdEncoding.AppendDecode(nil, text)
	if err != nil {
		return err
	}
	in := varints{data: data}
	readings := []uint64{0}
	var steps timeline
	var from uint64
	for first := true; len(in.data) > 0; first = false {
		gap, place := in.next(), in.next()
		if place == uint64(len(readings)) {
			readings = append(readings, in.next())
		}
		inOrder := gap <= ringSize-from && (gap > 0 || first)
		if in.failed || !inOrder || place >= uint64(len(readings)) || readings[place] > math.MaxInt64 {
			return errMalformed
		}
		from += gap
		steps = steps.extend(from, readings[place])
	}
	if len(steps) > 0 && steps[len(steps)-1].reading != 0 {
		return errMalformed
	}
	*t = slices.Clip(steps)
	return nil
}

// varints reads numbers off the front of data. Once one is malformed, all are zero.
type varints struct {
	data   []byte
	failed bool
}

func (v *varints) next() uint64 {
	number, size := binary.Uvarint(v.data)
	if size <= 0 {
		v.data = nil
		v.failed = true
		return 0
	}
	v.data = v.data[size:]
	return number
}
