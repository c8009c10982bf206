package topology

import "slices"

// SharesShortOfCopies returns the fractions of all keys that no serving member has in full, and
// that just one has. The second is zero in a cluster that wants only one copy. A stand-in
// counts only while a holder of its range is still serving, and so has filled it.
func (v *View) SharesShortOfCopies() (none, one float64) {
	if len(v.placement.positions) == 0 {
		return 0, 0
	}
	points := v.turningPoints()
	slices.Sort(points)
	points = slices.Compact(points)
	for i, position := range points {
		end := uint64(ringSize)
		if i+1 < len(points) {
			end = uint64(points[i+1])
		}
		share := float64(end-uint64(position)) / ringSize
		switch copies := v.copiesAt(position); {
		case copies == 0:
			none += share
		case copies == 1 && v.Copies > 1:
			one += share
		}
	}
	return none, one
}

func (v *View) copiesAt(position uint32) (copies int) {
	arc := v.placement.arcOf(position)
	standIn := int(v.standIn(arc))
	mayBeEmpty := !v.anyHolderIs(arc, Leaving)
	var space [MaxServers]int
	for _, member := range v.Servers(space[:0], position) {
		if !v.Members[member].Lacks.Contains(position) && (member != standIn || !mayBeEmpty) {
			copies++
		}
	}
	return copies
}
