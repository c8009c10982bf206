package index

import "github.com/cespare/xxhash/v2"

// HashBits is how many low bits of a hash the index uses: 32 for the bucket and
// 8 for the tag. The rest are free to choose between indexes.
const HashBits = 40

// Hash returns the seeded XXH64 of key.
func Hash(seed uint64, key []byte) uint64 {
	var d xxhash.Digest
	d.ResetWithSeed(seed)
	_, _ = d.Write(key) // never fails
	return d.Sum64()
}

func tagOf(hash uint64) byte { return max(byte(hash>>32), emptyTag+1) }
