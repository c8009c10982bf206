package floors

import (
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestEachTreeAgreesWithTheListOfItsPrefixes(t *testing.T) {
	type entry struct {
		prefix string
		floor  uint64
	}
	text := rapid.Map(rapid.SliceOfN(rapid.SampledFrom([]byte("ab\x00\xff")), 0, 6), func(b []byte) string { return string(b) })
	rapid.Check(t, func(t *rapid.T) {
		var list []entry
		trees := []*Tree{{}}
		for i, prefix := range rapid.SliceOf(text).Draw(t, "prefixes") {
			list = append(list, entry{prefix, rapid.Uint64Range(1, 20).Draw(t, "floor")})
			trees = append(trees, trees[i].With(prefix, list[i].floor))
		}
		// The earlier trees are checked too, since With must leave them as they were.
		for _, key := range rapid.SliceOfN(text, 20, 20).Draw(t, "keys") {
			var want uint64
			for i, tree := range trees {
				if got := tree.Of([]byte(key)); got != want {
					t.Fatalf("with %d prefixes, the floor of %q is %d, want %d", i, key, got, want)
				}
				if i < len(list) && strings.HasPrefix(key, list[i].prefix) {
					want = max(want, list[i].floor)
				}
			}
		}
	})
}
