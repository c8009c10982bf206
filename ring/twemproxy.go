package ring

import (
	"encoding/binary"
	"hash/crc32"
	"math/bits"
)

// This file has twemproxy's key hashes. Most differ from the published functions of the same
// names, in a seed or in the sign of a byte, so the standard library's would move keys.

// twemproxy keeps only the lower half of a 64-bit FNV, which needs only the lower halves of its constants.
const (
	fnv32Basis, fnv32Prime = 0x811c9dc5, 0x01000193
	fnv64Basis, fnv64Prime = 0x84222325, 0x000001b3
)

// signed widens a byte as C does a char on x86.
func signed(b byte) uint32 { return uint32(int8(b)) }

func fnv1(key []byte, hash, prime uint32) uint32 {
	for _, b := range key {
		hash = (hash * prime) ^ signed(b)
	}
	return hash
}

func fnv1a(key []byte, hash, prime uint32) uint32 {
	for _, b := range key {
		hash = (hash ^ signed(b)) * prime
	}
	return hash
}

// crc16 is XMODEM's CRC in its lower half. twemproxy never clears the bits that are shifted
// into the upper half, so they count too.
func crc16(key []byte) (crc uint32) {
	for _, b := range key {
		// This is the remainder of one byte by the polynomial x¹⁶ + x¹² + x⁵ + 1.
		top := uint16(byte(crc>>8) ^ b)
		top ^= top >> 4
		remainder := top<<12 ^ top<<5 ^ top
		crc = crc<<8 ^ uint32(remainder)
	}
	return crc
}

// crc32IEEE equals crc32.ChecksumIEEE, which would make every caller's key escape to the heap.
func crc32IEEE(key []byte) uint32 {
	crc := ^uint32(0)
	for _, b := range key {
		crc = crc>>8 ^ crc32.IEEETable[byte(crc)^b]
	}
	return ^crc
}

// oneAtATime is Bob Jenkins's hash of that name.
func oneAtATime(key []byte) (hash uint32) {
	for _, b := range key {
		hash += signed(b)
		hash += hash << 10
		hash ^= hash >> 6
	}
	hash += hash << 3
	hash ^= hash >> 11
	return hash + hash<<15
}

// superFastHash is Paul Hsieh's, started from zero instead of the key's length.
func superFastHash(key []byte) (hash uint32) {
	for ; len(key) >= 4; key = key[4:] {
		hash += littleEndian(key[:2])
		hash ^= hash<<16 ^ littleEndian(key[2:4])<<11
		hash += hash >> 11
	}
	switch len(key) {
	case 1:
		hash += littleEndian(key)
		hash ^= hash << 10
		hash += hash >> 1
	case 2:
		hash += littleEndian(key)
		hash ^= hash << 11
		hash += hash >> 17
	case 3:
		hash += littleEndian(key[:2])
		hash ^= hash<<16 ^ signed(key[2])<<18
		hash += hash >> 11
	}
	for _, shift := range [...]struct{ left, right uint }{{3, 5}, {4, 17}, {25, 6}} {
		hash ^= hash << shift.left
		hash += hash >> shift.right
	}
	return hash
}

// murmur2 is Austin Appleby's 32-bit MurmurHash2, with a seed that depends on the key's length.
func murmur2(key []byte) uint32 {
	const multiplier = 0x5bd1e995
	length := uint32(len(key))
	hash := (0xdeadbeef * length) ^ length
	for ; len(key) >= 4; key = key[4:] {
		word := binary.LittleEndian.Uint32(key) * multiplier
		word ^= word >> 24
		hash = (hash * multiplier) ^ (word * multiplier)
	}
	if len(key) > 0 {
		hash = (hash ^ littleEndian(key)) * multiplier
	}
	hash = (hash ^ hash>>13) * multiplier
	return hash ^ hash>>15
}

// lookup3 is Bob Jenkins's hashlittle, with the seed 13. Each step of its mixing works on
// one of three words, and the next step on the next word.
func lookup3(key []byte) uint32 {
	const blockBytes = 12
	start := 0xdeadbeef + uint32(len(key)) + 13
	a, b, c := start, start, start
	for len(key) > 0 {
		var block [blockBytes]byte
		key = key[copy(block[:], key):]
		a += binary.LittleEndian.Uint32(block[0:])
		b += binary.LittleEndian.Uint32(block[4:])
		c += binary.LittleEndian.Uint32(block[8:])
		if len(key) == 0 {
			return finishLookup3(a, b, c)
		}
		for _, rotation := range [...]int{4, 6, 8, 16, 19, 4} {
			a = (a - c) ^ bits.RotateLeft32(c, rotation)
			c += b
			a, b, c = b, c, a
		}
	}
	return c
}

func finishLookup3(a, b, c uint32) uint32 {
	for _, rotation := range [...]int{14, 11, 25, 16, 4, 14, 24} {
		c = (c ^ b) - bits.RotateLeft32(b, rotation)
		a, b, c = b, c, a
	}
	return b // The last turn moved the finished word here.
}

// littleEndian reads up to four bytes as a number.
func littleEndian(data []byte) (word uint32) {
	for i, b := range data {
		word |= uint32(b) << (8 * i)
	}
	return word
}
