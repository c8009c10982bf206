package topology

// An ArcSet records which arcs of the ring some positions fall in. An arc is the stretch
// between two neighbouring points, and all its keys have the same holders. So the set
// tells exactly which members hold the keys that were added, and stays small however many
// keys there were.
//
// The zero value is empty. Until Follow is called, it treats the whole ring as one arc.
type ArcSet struct {
	placement *placement
	marked    []bool // whether each arc is in the set
	anyMarked bool
	earlier   Ranges // what was gathered under earlier views
}

// Follow makes the set use a view's arcs from now on. What was added before is kept.
func (s *ArcSet) Follow(view *View) {
	if s.placement == view.placement {
		return
	}
	s.earlier = s.Take()
	s.placement = view.placement
	s.marked = make([]bool, len(view.placement.positions))
}

// Add adds the arc that contains position.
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
