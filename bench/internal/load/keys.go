package load

import (
	"math"
	"math/bits"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
)

type distribution uint8

const (
	uniform distribution = iota
	zipf
	fresh
)

// Keys is a way of choosing keys. Each key is computed, because looking it up in a table
// would miss the CPU cache as often as the server does.
type Keys struct {
	distribution distribution
	first, count uint32
	logSpan      float64
}

// Uniform chooses evenly among count keys, numbered from first.
func Uniform(first, count int) Keys {
	return Keys{distribution: uniform, first: uint32(first), count: uint32(count)}
}

// Zipf chooses among the first count keys, the nth in proportion to about 1/n.
func Zipf(count int) Keys {
	return Keys{distribution: zipf, count: uint32(count), logSpan: math.Log(float64(2*count + 1))}
}

// Fresh counts up from first, so that no key is chosen twice.
func Fresh(first int) Keys { return Keys{distribution: fresh, first: uint32(first)} }

func (k *Keys) next(r *random) item.Key {
	switch k.distribution {
	case uniform:
		return item.KeyOf(k.first + r.below(k.count))
	case zipf:
		// This inverts the density 1/x on [0.5, count+0.5), and rounds the result to a
		// rank.
		x := 0.5 * math.Exp(r.fraction()*k.logSpan)
		return item.KeyOf(min(uint32(x-0.5), k.count-1))
	default:
		k.first++
		return item.KeyOf(k.first - 1)
	}
}

// random is wyrand, which inlines where math/rand calls through an interface.
type random uint64

func (r *random) word() uint64 {
	*r += 0xa0761d6478bd642f
	high, low := bits.Mul64(uint64(*r), uint64(*r)^0xe7037ed1a0b428db)
	return high ^ low
}

func (r *random) below(n uint32) uint32 { return uint32(r.word() >> 32 * uint64(n) >> 32) }

func (r *random) fraction() float64 { return float64(r.word()>>11) / (1 << 53) }
