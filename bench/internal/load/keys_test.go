package load

import (
	"math"
	"testing"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
)

func draw(keys Keys, times int) map[item.Key]int {
	var r random
	counts := map[item.Key]int{}
	for range times {
		counts[keys.next(&r)]++
	}
	return counts
}

func TestUniformCoversItsRangeEvenly(t *testing.T) {
	counts := draw(Uniform(1000, 100), 100_000)
	for id := uint32(1000); id < 1100; id++ {
		if n := counts[item.KeyOf(id)]; n < 850 || n > 1150 {
			t.Errorf("key %d was chosen %d times, want about 1000", id, n)
		}
	}
	if len(counts) != 100 {
		t.Errorf("%d keys were chosen, want 100", len(counts))
	}
}

func TestZipfPopularityIsInverseToRank(t *testing.T) {
	counts := draw(Zipf(1000), 500_000)
	ratio := float64(counts[item.KeyOf(1)]) / float64(counts[item.KeyOf(19)])
	if math.Abs(ratio-10) > 1 || len(counts) != 1000 {
		t.Errorf("rank 2 over rank 20 is %.1f among %d keys, want 10 among 1000", ratio, len(counts))
	}
}

func TestFreshKeysNeverRepeat(t *testing.T) {
	if n := len(draw(Fresh(5), 100_000)); n != 100_000 {
		t.Errorf("%d distinct keys of 100000", n)
	}
}
