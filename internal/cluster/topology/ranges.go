package topology

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"slices"
)

// ringSize is one past the last position.
const ringSize = 1 << 32

// Ranges is a set of ring positions, kept as boundaries in rising order. They come in
// pairs: {10, 20, 50, 60} is the positions 10 to 19 and 50 to 59. Operations never change
// their operands.
type Ranges []uint64

// WholeRing returns every position.
func WholeRing() Ranges { return Ranges{0, ringSize} }

// MarshalText gives the gaps between boundaries as varints, in base64. A node sends
// hundreds to every peer, and JSON's own numbers are slow to read.
func (r Ranges) MarshalText() ([]byte, error) {
	var gaps []byte
	var last uint64
	for _, boundary := range r {
		gaps = binary.AppendUvarint(gaps, boundary-last)
		last = boundary
	}
	return base64.RawStdEncoding.AppendEncode(nil, gaps), nil
}

// UnmarshalText is the reverse of MarshalText. It rejects boundaries that are unpaired or
// beyond the end of the ring.
func (r *Ranges) UnmarshalText(text []byte) error {
	gaps, err := base64.RawStdEncoding.AppendDecode(nil, text)
	*r = make(Ranges, 0, len(gaps)/3)
	for last := uint64(0); err == nil && (len(gaps) > 0 || len(*r)%2 == 1); {
		gap, size := binary.Uvarint(gaps)
		if size <= 0 || gap > ringSize-last {
			return errors.New("malformed ranges")
		}
		last += gap
		gaps = gaps[size:]
		*r = append(*r, last)
	}
	return err
}

// Empty reports whether r has no position.
func (r Ranges) Empty() bool { return len(r) == 0 }

// Contains reports whether position is in r.
func (r Ranges) Contains(position uint32) bool {
	below, _ := slices.BinarySearch(r, uint64(position)+1)
	return below%2 == 1
}

// Share returns the fraction of the ring that r covers.
func (r Ranges) Share() float64 {
	var size uint64
	for i := 0; i < len(r); i += 2 {
		size += r[i+1] - r[i]
	}
	return float64(size) / ringSize
}

// Or returns the union.
func (r Ranges) Or(other Ranges) Ranges {
	if other.Empty() {
		return slices.Clip(r)
	}
	return combine(r, other, func(a, b bool) bool { return a || b })
}

// And returns the intersection.
func (r Ranges) And(other Ranges) Ranges {
	if r.Empty() || other.Empty() {
		return nil
	}
	return combine(r, other, func(a, b bool) bool { return a && b })
}

// Without returns the difference.
func (r Ranges) Without(other Ranges) Ranges {
	if r.Empty() || other.Empty() {
		return slices.Clip(r)
	}
	return combine(r, other, func(a, b bool) bool { return a && !b })
}

// combine returns the positions for which keep is true. It walks the boundaries of a and b
// together. In each list, having passed an odd number of boundaries means being inside the
// set.
func combine(a, b Ranges, keep func(inA, inB bool) bool) (out Ranges) {
	for i, j := 0, 0; i < len(a) || j < len(b); {
		var at uint64
		if j == len(b) || i < len(a) && a[i] < b[j] {
			at = a[i]
		} else {
			at = b[j]
		}
		for i < len(a) && a[i] == at {
			i++
		}
		for j < len(b) && b[j] == at {
			j++
		}
		if keep(i%2 == 1, j%2 == 1) != (len(out)%2 == 1) {
			if out == nil {
				out = make(Ranges, 0, max(len(a)-i, len(b)-j)+2)
			}
			out = append(out, at)
		}
	}
	return out
}

// extend adds a stretch that lies after all of r.
func (r Ranges) extend(from, to uint64) Ranges {
	switch {
	case from == to:
		return r
	case len(r) > 0 && r[len(r)-1] == from:
		r[len(r)-1] = to
		return r
	}
	return append(r, from, to)
}

// A Sieve is a coarse bitmap of a Ranges, which tests a position in one memory access. It
// never misses a position that is inside, but may also include one that is just outside.
type Sieve [1 << 10]uint64

const sieveShift = 16

// Sieve returns the sieve for r.
func (r Ranges) Sieve() *Sieve {
	s := new(Sieve)
	for i := 0; i < len(r); i += 2 {
		for cell := r[i] >> sieveShift; cell<<sieveShift < r[i+1]; cell++ {
			s.Add(uint32(cell << sieveShift))
		}
	}
	return s
}

// MayContain reports false only for a position that is outside.
func (s *Sieve) MayContain(position uint32) bool {
	cell := position >> sieveShift
	return s[cell/64]&(1<<(cell%64)) != 0
}

// Add puts a position, and those just beside it, in the sieve.
func (s *Sieve) Add(position uint32) {
	cell := position >> sieveShift
	s[cell/64] |= 1 << (cell % 64)
}

// Ranges returns all that the sieve may contain.
func (s *Sieve) Ranges() (r Ranges) {
	for from := uint64(0); from < ringSize; from += 1 << sieveShift {
		if s.MayContain(uint32(from)) {
			r = r.extend(from, from+1<<sieveShift)
		}
	}
	return r
}
