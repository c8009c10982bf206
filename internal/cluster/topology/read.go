package topology

import "math/rand/v2"

// ReadFrom says which copy of a key a read goes to.
type ReadFrom uint8

// The choices.
const (
	ReadOwner    ReadFrom = iota
	ReadAnyCopy           // a copy chosen at random
	ReadSameZone          // the owner, unless only another copy is in the reader's zone
)

// ChooseReader picks the server for a read, and returns its index in servers, which must
// be what Servers returned for position. It picks a server other than the first only if
// that one has the position's items and means to keep them. A former holder lets them go
// without warning, a moment before its readers hear of that.
func (v *View) ChooseReader(servers []int, position uint32, from ReadFrom, zone string) int {
	filled := 0
	for filled < len(servers) && v.Members[servers[filled]].isSettledAt(position) {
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

func (m *Member) isSettledAt(position uint32) bool {
	return !m.Lacks.Contains(position) && !m.Keeps.Contains(position)
}
