package config

import (
	"encoding/binary"
	"math/bits"
)

// These are the constants of Bob Jenkins's SpookyHash V2.
const (
	spookyFiller     = 0xdeadbeefdeadbeef
	spookyWords      = 12
	spookyBlockBytes = 8 * spookyWords
)

var (
	shortMixRotations = [...]int{50, 52, 30, 41, 54, 48, 38, 37, 62, 34, 5, 36}
	shortEndRotations = [...]int{15, 52, 26, 51, 28, 9, 47, 54, 32, 25, 63}
	longMixRotations  = [...]int{11, 32, 43, 31, 17, 28, 39, 57, 55, 54, 22, 46}
	longEndRotations  = [...]int{44, 15, 34, 21, 38, 33, 10, 13, 38, 53, 42, 54}
)

// spooky32 is SpookyHash V2 cut to 32 bits, with which mcrouter weighs and samples keys.
func spooky32(data []byte, seed uint64) uint32 {
	if len(data) < 2*spookyBlockBytes {
		return uint32(spookyShort(data, seed))
	}
	return uint32(spookyLong(data, seed))
}

func wordAt(data []byte, i int) uint64 { return binary.LittleEndian.Uint64(data[8*i:]) }

func spookyShort(data []byte, seed uint64) uint64 {
	h := [4]uint64{seed, seed, spookyFiller, spookyFiller}
	length := uint64(len(data))
	// Pieces of 16 bytes go by turns into the upper half of the state, which is then mixed, and the lower.
	for upper := true; len(data) >= 16; upper = !upper {
		if upper {
			h[2] += wordAt(data, 0)
			h[3] += wordAt(data, 1)
			shortMix(&h)
		} else {
			h[0] += wordAt(data, 0)
			h[1] += wordAt(data, 1)
		}
		data = data[16:]
	}
	var tail [16]byte
	copy(tail[:], data)
	h[2] += wordAt(tail[:], 0)
	h[3] += wordAt(tail[:], 1) + length<<56
	if len(data) == 0 {
		h[2] += spookyFiller
		h[3] += spookyFiller
	}
	for i, rotation := range shortEndRotations {
		from, to := (i+2)%4, (i+3)%4
		h[to] ^= h[from]
		h[from] = bits.RotateLeft64(h[from], rotation)
		h[to] += h[from]
	}
	return h[0]
}

func shortMix(h *[4]uint64) {
	for i, rotation := range shortMixRotations {
		at := (i + 2) % 4
		h[at] = bits.RotateLeft64(h[at], rotation) + h[(i+3)%4]
		h[i%4] ^= h[at]
	}
}

func spookyLong(data []byte, seed uint64) uint64 {
	var h [spookyWords]uint64
	for i := 0; i < spookyWords; i += 3 {
		h[i], h[i+1], h[i+2] = seed, seed, spookyFiller
	}
	for ; len(data) >= spookyBlockBytes; data = data[spookyBlockBytes:] {
		for i, rotation := range longMixRotations {
			previous := (i + 11) % spookyWords
			h[i] += wordAt(data, i)
			h[(i+2)%spookyWords] ^= h[(i+10)%spookyWords]
			h[previous] ^= h[i]
			h[i] = bits.RotateLeft64(h[i], rotation)
			h[previous] += h[(i+1)%spookyWords]
		}
	}
	var tail [spookyBlockBytes]byte
	copy(tail[:], data)
	tail[len(tail)-1] = byte(len(data))
	for i := range h {
		h[i] += wordAt(tail[:], i)
	}
	for range 3 {
		for i, rotation := range longEndRotations {
			previous, next := (i+11)%spookyWords, (i+1)%spookyWords
			h[previous] += h[next]
			h[(i+2)%spookyWords] ^= h[previous]
			h[next] = bits.RotateLeft64(h[next], rotation)
		}
	}
	return h[0]
}
