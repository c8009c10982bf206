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

// ChooseReader returns a place in servers, which is as Servers gave it.
func (v *View) ChooseReader(servers []int, from ReadFrom, zone string) int {
	if len(servers) == 0 || v.Members[servers[0]].State != Ready {
		return 0 // the others are leaving, or stand in and may be empty
	}
	ready := 0
	for ; ready < len(servers) && v.Members[servers[ready]].State == Ready; ready++ {
		if from == ReadSameZone && v.Members[servers[ready]].Zone == zone {
			return ready
		}
	}
	if from == ReadAnyCopy {
		return rand.IntN(ready)
	}
	return 0
}
