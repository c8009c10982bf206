// Package item defines the benchmark's keys and values. A value follows from
// its key and its size alone, so a reader can check it without remembering
// anything, and both cost only a few copies to make.
package item

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
)

const (
	// KeyPrefix starts every key; the key's tag ends it.
	KeyPrefix = "bench:items:"
	// TagBytes is the length of the part that tells keys apart.
	TagBytes = 8
	// KeyBytes is the length of every key.
	KeyBytes = len(KeyPrefix) + TagBytes

	// MinValueBytes leaves room for the tag at both ends of a value.
	MinValueBytes = 2 * TagBytes
	// MaxValueBytes is the largest value that can be made.
	MaxValueBytes = 1 << 20

	// offsetBits allows so few starting points in noise that small values come from the L1
	// cache.
	offsetBits = 10
)

// A value is laid out so that another key's bytes show wherever they land:
//
//	| tag | noise, from an offset that the tag picks | tag |
var noise = makeNoise()

func makeNoise() []byte {
	b := make([]byte, MaxValueBytes+1<<offsetBits)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b) // never fails
	return b
}

// Key is a key's tag: eight letters, held as one little-endian word.
type Key uint64

// KeyOf returns the key numbered id. Each half-byte becomes a letter, a to p.
func KeyOf(id uint32) Key {
	x := uint64(id)
	x = (x | x<<16) & 0x0000ffff0000ffff
	x = (x | x<<8) & 0x00ff00ff00ff00ff
	x = (x | x<<4) & 0x0f0f0f0f0f0f0f0f
	return Key(x + 0x6161616161616161)
}

// ReadTag returns the key whose tag starts b.
func ReadTag(b []byte) Key { return Key(binary.LittleEndian.Uint64(b)) }

// PutTag writes the tag over the start of b.
func (k Key) PutTag(b []byte) { binary.LittleEndian.PutUint64(b, uint64(k)) }

// AppendTag appends the tag to dst.
func (k Key) AppendTag(dst []byte) []byte { return binary.LittleEndian.AppendUint64(dst, uint64(k)) }

// String returns the key as it is sent.
func (k Key) String() string { return string(k.AppendTag([]byte(KeyPrefix))) }

// Hash returns a number of the given width that is spread evenly over keys.
func (k Key) Hash(bits uint) int { return int(uint64(k) * 0x9e3779b97f4a7c15 >> (64 - bits)) }

// AppendValue appends the key's value of the given size to dst.
func (k Key) AppendValue(dst []byte, size int) []byte {
	return k.AppendTag(append(k.AppendTag(dst), k.middle(size)...))
}

// Owns reports whether value is the key's value of that size.
func (k Key) Owns(value []byte) bool {
	tail := len(value) - TagBytes
	return ReadTag(value) == k && ReadTag(value[tail:]) == k &&
		bytes.Equal(value[TagBytes:tail], k.middle(len(value)))
}

func (k Key) middle(size int) []byte {
	return noise[k.Hash(offsetBits):][:size-MinValueBytes]
}
