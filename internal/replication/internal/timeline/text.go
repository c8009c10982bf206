package timeline

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"math"
	"slices"
)

var errMalformed = errors.New("malformed timeline")

// MarshalText gives two varints a step, in base64. The first is the gap from the step
// before. The second is the place of its reading among those so far, where zero is
// the first. A place that is one past those is followed by the new reading.
func (t Timeline) MarshalText() ([]byte, error) {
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
func (t *Timeline) UnmarshalText(text []byte) error {
	data, err := base64.RawStdEncoding.AppendDecode(nil, text)
	if err != nil {
		return err
	}
	numbers, err := readVarints(data)
	if err != nil {
		return err
	}
	readings := []uint64{0}
	var steps Timeline
	var from uint64
	for first := true; len(numbers) > 0; first = false {
		if len(numbers) < 2 {
			return errMalformed
		}
		gap, place := numbers[0], numbers[1]
		numbers = numbers[2:]
		if place == uint64(len(readings)) && len(numbers) > 0 {
			readings = append(readings, numbers[0])
			numbers = numbers[1:]
		}
		inOrder := gap <= ringSize-from && (gap > 0 || first)
		if !inOrder || place >= uint64(len(readings)) || readings[place] > math.MaxInt64 {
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

func readVarints(data []byte) ([]uint64, error) {
	// Each step has two numbers, and most steps take four bytes or more.
	numbers := make([]uint64, 0, len(data)/2)
	for len(data) > 0 {
		number, size := binary.Uvarint(data)
		if size <= 0 {
			return nil, errMalformed
		}
		numbers = append(numbers, number)
		data = data[size:]
	}
	return numbers, nil
}
