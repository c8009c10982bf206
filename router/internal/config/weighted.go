package config

import (
	"math"

	"github.com/heatsink-cache/heatsink/ring"
)

// These constants are mcrouter's. Changing any of them moves keys to other servers.
const (
	weightedSeed  = 0xface2014
	weightedTries = 32
	missingWeight = 0.5
)

// weightedCh3 has, for each child, the hash below which it accepts a key that Ch3 offers it.
type weightedCh3 []uint32

func (p *parser) weightedCh3(function, weights *value, children int) weightedCh3 {
	if weights == nil {
		p.fail(function, `WeightedCh3 needs "weights"`)
		return nil
	}
	entries := p.list(weights)
	if len(entries) < children {
		p.warn(weights, `"weights" has %d entries for %d servers; the rest get %v, as in mcrouter`, len(entries), children, missingWeight)
	}
	limits := make(weightedCh3, children)
	for i := range limits {
		weight := missingWeight
		if i < len(entries) {
			weight = p.fraction(entries[i], 0)
		}
		limits[i] = hashAt(weight)
	}
	return limits
}

// hashAt returns the hash that lies at a fraction of the whole range.
func hashAt(fraction float64) uint32 { return uint32(fraction * math.MaxUint32) }

// pick offers the key to a child, and while it is declined, offers it again with a number
// appended. The last child that is asked has to take it.
func (limits weightedCh3) pick(key []byte) (child int) {
	buffer := saltedKeys.Get().(*[]byte)
	defer saltedKeys.Put(buffer)
	*buffer = append((*buffer)[:0], key...)
	for try := range weightedTries {
		child = ring.Ch3(*buffer, len(limits))
		if spooky32(*buffer, weightedSeed) < limits[child] {
			break
		}
		// mcrouter writes the units before the tens.
		*buffer = append((*buffer)[:len(key)], byte('0'+try%10))
		if try >= 10 {
			*buffer = append(*buffer, byte('0'+try/10))
		}
	}
	return child
}
