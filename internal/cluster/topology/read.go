package topology

import "math/rand/v2"

// ReadFrom says which copy of a key a read goes to.
type ReadFrom uint8

// The choices.
const (
	ReadOwner    ReadFrom = iota
	ReadAnyCopy           // at random
	ReadSameZone          // the owner, unless only another copy is in the reader's zone
)

// ChooseReader returns a place in servers, which is as Servers gave it for a position.
// Only members that have the position are chosen ahead of the first.
func (v *View) ChooseReader(servers []int, position uint32, from ReadFrom, zone string) int {
	filled := 0
	for filled < len(servers) && !v.Members[servers[filled]].Lacks.Contains(position) {
		if from == ReadSameZone && v.Members[servers[filled]].Zone == zone {
			return filled
		}
		filled++
	}
	if from == ReadAnyCopy && filled > 0 {
		return rand.IntN(filled)
	}
	return 0
}
