package hlc

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestVersionsRiseWhateverTheClocksDo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		clock := New(time.Unix(rapid.Int64Range(0, 1<<40).Draw(t, "wall"), 0))
		var last uint64
		for _, reading := range rapid.SliceOf(rapid.Int64Range(0, int64(1000*time.Hour))).Draw(t, "readings") {
			version := clock.Next(time.Duration(reading), 0)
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

func TestAClockThatIsBehindKeepsTimeWithOneThatItHasHeard(t *testing.T) {
	start := time.Unix(1_800_000_000, 0)
	ahead, behind := New(start), New(start.Add(-time.Hour))
	behind.Observe(ahead.Next(time.Second, 0), time.Second)
	earlier, later := ahead.Next(time.Minute, 0), behind.Next(time.Minute+time.Millisecond, 0)
	if gap := Between(earlier, later); gap != time.Millisecond {
		t.Errorf("writes a millisecond apart have versions %v apart", gap)
	}
}

func TestALaterFlushReplacesOneThatIsPending(t *testing.T) {
	pending, later := Flushes{Issued: 10, Due: 100}, Flushes{Issued: 20, Due: 30}
	for _, merged := range []Flushes{pending.Merge(later, 25), later.Merge(pending, 25)} {
		if merged.Floor != 0 || merged.Merge(Flushes{}, 200).Floor != 30 {
			t.Errorf("got %+v", merged)
		}
	}
}
