package index

import (
	"encoding/binary"
	"math/bits"

	"github.com/cespare/xxhash/v2"
)

// HashBits is how many low bits of a hash the index uses: 32 for the bucket and
// 8 for the tag. The rest are free to choose between indexes.
const HashBits = 40

func tagOf(hash uint64) byte { return max(byte(hash>>32), emptyTag+1) }

// The constants of XXH64.
const (
	prime1 = 0x9e3779b185ebca87
	prime2 = 0xc2b2ae3d27d4eb4f
	prime3 = 0x165667b19e3779f9
	prime4 = 0x85ebca77c2b2ae63
	prime5 = 0x27d4eb2f165667c5

	blockBytes = 32
)

// Hash returns the seeded XXH64 of key. The library takes a seed only through
// its streaming Digest, whose buffering costs more than hashing a short key,
// so keys of less than one block are done here.
func Hash(seed uint64, key []byte) uint64 {
	if len(key) >= blockBytes {
		return hashBlocks(seed, key)
	}
	h := seed + prime5 + uint64(len(key))
	for ; len(key) >= 8; key = key[8:] {
		h ^= bits.RotateLeft64(binary.LittleEndian.Uint64(key)*prime2, 31) * prime1
		h = bits.RotateLeft64(h, 27)*prime1 + prime4
	}
	if len(key) >= 4 {
		h ^= uint64(binary.LittleEndian.Uint32(key)) * prime1
		h = bits.RotateLeft64(h, 23)*prime2 + prime3
		key = key[4:]
	}
	for _, b := range key {
		h = bits.RotateLeft64(h^uint64(b)*prime5, 11) * prime1
	}
	h = (h ^ h>>33) * prime2
	h = (h ^ h>>29) * prime3
	return h ^ h>>32
}

func hashBlocks(seed uint64, key []byte) uint64 {
	var d xxhash.Digest
	d.ResetWithSeed(seed)
	_, _ = d.Write(key) // never fails
	return d.Sum64()
}
