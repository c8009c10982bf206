package index

import (
	"testing"

	"pgregory.net/rapid"
)

func TestShortKeysHashAsTheLibraryDoes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		seed := rapid.Uint64().Draw(t, "seed")
		key := rapid.SliceOfN(rapid.Byte(), blockBytes, blockBytes).Draw(t, "key")
		for n := range blockBytes {
			if got, want := Hash(seed, key[:n]), hashBlocks(seed, key[:n]); got != want {
				t.Fatalf("%d bytes hash to %#x, want %#x", n, got, want)
			}
		}
	})
}
