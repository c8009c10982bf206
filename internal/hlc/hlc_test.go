package hlc

import (
	"math"
	"testing"

	"pgregory.net/rapid"
)

func TestVersionsRiseWhateverTheWallClockDoes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var clock Clock
		var last uint64
		for _, wall := range rapid.SliceOf(rapid.Int64Range(0, math.MaxInt64)).Draw(t, "readings") {
			version := clock.Next(wall)
			if version <= last || version > math.MaxInt64 {
				t.Fatalf("%d follows %d", version, last)
			}
			last = version
			for range 2 * revisionMask {
				last = Revise(last)
			}
			if last <= version || Token(last) != Token(version) {
				t.Fatalf("touches turned %d into %d", version, last)
			}
		}
	})
}
