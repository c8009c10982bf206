package topology

// An ArcSet gathers positions by the arcs that they fall in. An arc is the stretch between
// two neighbouring points of the ring, all of which has the same holders. So the set says
// exactly whose keys were seen, in little space however many there were.
//
// The zero value is empty, and takes the whole ring as one arc until it follows a view.
type ArcSet struct {
	placement *placement
	marked    []bool // by arc
	anyMarked bool
	earlier   Ranges // what was gathered under earlier views
}

// Follow has positions gathered by a view's arcs from now on.
func (s *ArcSet) Follow(view *View) {
	if s.placement == view.placement {
		return
	}
	s.earlier = s.Take()
	s.placement = view.placement
	s.marked = make([]bool, len(view.placement.positions))
}

// Add puts in the arc that has a position.
func (s *ArcSet) Add(position uint32) {
	if len(s.marked) == 0 {
		s.earlier = WholeRing()
		return
	}
	s.marked[s.placement.arcOf(position)] = true
	s.anyMarked = true
}

// Empty reports whether nothing has been added since the last Take.
func (s *ArcSet) Empty() bool { return !s.anyMarked && s.earlier.Empty() }

// Take returns all that has been added, and empties the set.
func (s *ArcSet) Take() Ranges {
	var gathered Ranges
	if s.anyMarked {
		s.placement.eachStretch(func(arc int, from, to uint64) {
			if s.marked[arc] {
				gathered = gathered.extend(from, to)
			}
		})
		clear(s.marked)
	}
	gathered = gathered.Or(s.earlier)
	s.anyMarked = false
	s.earlier = nil
	return gathered
}
