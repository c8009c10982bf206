package item

import "math/rand/v2"

// Ascending returns a function that gives each key in turn, starting with the one numbered first.
func Ascending(first int) func() Key {
	next := uint32(first)
	return func() Key {
		key := KeyOf(next)
		next++
		return key
	}
}

// AtRandom returns a function that chooses evenly among the first count keys. The same seed
// gives the same sequence.
func AtRandom(count int, seed uint64) func() Key {
	random := rand.New(rand.NewPCG(seed, 0))
	return func() Key { return KeyOf(random.Uint32N(uint32(count))) }
}
