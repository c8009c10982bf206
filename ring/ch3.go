package ring

import (
	"encoding/binary"
	"math/bits"
)

// These constants are mcrouter's. Changing any of them moves keys to other servers.
const (
	ch3Seed   = 4193360111
	ch3Tries  = 32
	ch3Stride = 23
)

// Ch3 returns the position in a list of n that mcrouter's default hash gives key,
// or 0 if n is below 2. When the list grows at its end, keys move only to the new servers.
func Ch3(key []byte, n int) int {
	if n < 2 {
		return 0
	}
	first := murmur64A(key)
	stream := bitStream{first: first, word: first}
	width := bits.Len(uint(n - 1))
	at := width
	for range ch3Tries {
		for stream.bit(at) == 0 {
			width--
			if width == 0 {
				return 0
			}
			at = width
		}
		at += ch3Stride
		candidate := 1
		for range width - 1 {
			candidate = candidate<<1 | stream.bit(at)
			at += ch3Stride
		}
		if candidate < n {
			return candidate
		}
	}
	return 0
}

// bitStream is an endless row of words, each the hash of the one before. Ch3 only
// ever goes forward or back to the first word, so no others are kept.
type bitStream struct {
	first, word uint64
	index       int // the position of word in the row
}

func (s *bitStream) bit(at int) int {
	index := at / 64
	if index < s.index {
		s.word, s.index = s.first, 0
	}
	for ; s.index < index; s.index++ {
		var previous [8]byte
		binary.LittleEndian.PutUint64(previous[:], s.word)
		s.word = murmur64A(previous[:])
	}
	return int(s.word >> (at % 64) & 1)
}

// murmur64A is Austin Appleby's MurmurHash64A, with Ch3's seed.
func murmur64A(data []byte) uint64 {
	const multiplier, shift = 0xc6a4a7935bd1e995, 47
	hash := ch3Seed ^ uint64(len(data))*multiplier
	for ; len(data) >= 8; data = data[8:] {
		word := binary.LittleEndian.Uint64(data) * multiplier
		hash = (hash ^ (word^word>>shift)*multiplier) * multiplier
	}
	if len(data) > 0 {
		for i, b := range data {
			hash ^= uint64(b) << (8 * i)
		}
		hash *= multiplier
	}
	hash = (hash ^ hash>>shift) * multiplier
	return hash ^ hash>>shift
}
