package timeline

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

const testPositions = 12

var anyTimeline = rapid.Custom(func(t *rapid.T) (line Timeline) {
	for from := range uint64(testPositions) {
		line = line.extend(from, rapid.Uint64Range(0, 3).Draw(t, "reading"))
	}
	return line.extend(testPositions, 0)
})

func TestTimelinesBehaveAsAReadingForEachPosition(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b := anyTimeline.Draw(t, "a"), anyTimeline.Draw(t, "b")
		ranges := anyTimeline.Draw(t, "ranges").After(Everywhere(1))
		var inside []uint64
		for p := range uint32(testPositions + 1) {
			within, earlier := uint64(0), a.At(p)
			if ranges.Contains(p) {
				within, earlier = a.At(p), min(a.At(p), b.At(p))
				inside = append(inside, a.At(p))
			}
			got := []uint64{a.LaterOf(b).At(p), a.EarlierOf(b, ranges).At(p), a.Within(ranges).At(p), a.Outside(ranges).At(p)}
			want := []uint64{max(a.At(p), b.At(p)), earlier, within, a.At(p) - within}
			if !slices.Equal(got, want) || a.After(b).Contains(p) != (a.At(p) > b.At(p)) {
				t.Fatalf("at %d: got %v, want %v", p, got, want)
			}
		}
		if len(inside) > 0 && a.EarliestIn(ranges) != slices.Min(inside) {
			t.Fatalf("the earliest of %v is given as %d", inside, a.EarliestIn(ranges))
		}
		var read Timeline
		text, _ := a.MarshalText()
		if err := read.UnmarshalText(text); err != nil || !slices.Equal(read, a) {
			t.Fatalf("it is read back as %v, %v", read, err)
		}
	})
}

func FuzzTimeline(f *testing.F) {
	text, _ := Uniform(topology.Ranges{0, 5, 1 << 20, ringSize}, 77).MarshalText()
	f.Add(text)
	f.Fuzz(func(t *testing.T, text []byte) {
		var line Timeline
		if line.UnmarshalText(text) != nil {
			return
		}
		if r := line.After(nil); len(r)%2 != 0 || !slices.IsSorted(r) || r.Share() > 1 {
			t.Errorf("it took %v", line)
		}
	})
}

func TestArcsKeepTheLatestReadingNotedInEach(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		anyPosition := rapid.Uint32Range(0, testPositions)
		arcs := Arcs{ends: rapid.SliceOfN(anyPosition, 0, 5).Draw(t, "ends")}
		slices.Sort(arcs.ends)
		arcOf := func(position uint32) int {
			arc, _ := slices.BinarySearch(arcs.ends, position)
			return arc
		}
		want := map[int]uint64{}
		for _, position := range rapid.SliceOf(anyPosition).Draw(t, "positions") {
			reading := rapid.Uint64Range(1, 3).Draw(t, "reading")
			arcs.Note(position, reading)
			want[arcOf(position)] = max(want[arcOf(position)], reading)
		}

		got := arcs.Take()
		for position := range uint32(testPositions + 2) {
			if got.At(position) != want[arcOf(position)] {
				t.Fatalf("%v at %d: want %d", got, position, want[arcOf(position)])
			}
		}
		if !slices.Equal(got, combine(got, nil, func(reading, _ uint64) uint64 { return reading })) || !arcs.IsEmpty() {
			t.Fatalf("%v has needless steps, or was not taken", got)
		}
	})
}
