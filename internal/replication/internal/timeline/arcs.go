package timeline

import (
	"slices"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// Arcs gathers a reading for each arc of the ring in which something has happened. An arc
// is the stretch between two neighbouring points, and all its keys have the same holders. So it
// tells exactly which members are concerned, and stays small however many keys there were.
//
// The zero value is empty. Until Follow is called, it treats the whole ring as one arc.
type Arcs struct {
	// ends has the last position of each arc. One more arc follows those, up to the end of the ring.
	ends     []uint32
	readings []uint64 // by arc
	noted    []int    // the arcs whose readings are not zero
	earlier  Timeline // what was gathered under earlier views
}

// Follow has a view's arcs used from now on. What was noted before is kept.
func (a *Arcs) Follow(view *topology.View) {
	if slices.Equal(a.ends, view.ArcEnds()) {
		return
	}
	a.earlier = a.Take()
	a.ends = view.ArcEnds()
	a.readings = nil
}

// Note raises the reading of the arc that has a position. The reading must not be zero.
func (a *Arcs) Note(position uint32, reading uint64) {
	if a.readings == nil {
		a.readings = make([]uint64, len(a.ends)+1)
	}
	arc, _ := slices.BinarySearch(a.ends, position)
	if a.readings[arc] == 0 {
		a.noted = append(a.noted, arc)
	}
	a.readings[arc] = max(a.readings[arc], reading)
}

// IsEmpty reports whether nothing has been noted since the last Take.
func (a *Arcs) IsEmpty() bool { return len(a.noted) == 0 && len(a.earlier) == 0 }

// Take returns all that has been noted, and starts afresh.
func (a *Arcs) Take() Timeline {
	slices.Sort(a.noted)
	gathered := make(Timeline, 0, 2*len(a.noted))
	for _, arc := range a.noted {
		from, to := a.bounds(arc)
		if last := len(gathered) - 1; last >= 0 && gathered[last].from == from {
			gathered = gathered[:last] // this arc begins where the one before it ended
		}
		gathered = gathered.extend(from, a.readings[arc])
		gathered = gathered.extend(to, 0)
		a.readings[arc] = 0
	}
	gathered = a.earlier.LaterOf(gathered)
	a.noted = a.noted[:0]
	a.earlier = nil
	return gathered
}

// bounds returns an arc's first position, and the one after its last.
func (a *Arcs) bounds(arc int) (from, to uint64) {
	to = ringSize
	if arc > 0 {
		from = uint64(a.ends[arc-1]) + 1
	}
	if arc < len(a.ends) {
		to = uint64(a.ends[arc]) + 1
	}
	return from, to
}
