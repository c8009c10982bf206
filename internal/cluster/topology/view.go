package topology

import (
	"cmp"
	"slices"
)

// A View is a cluster as one node sees it at one time.
type View struct {
	Copies  int
	Members []Member // in order of address

	placement *placement
	anyReady  bool  // some member of the main tier is ready
	atRest    bool  // no member lacks or keeps anything
	keepers   []int // the serving members that keep something
}

// NewView returns the view of members. It sorts that slice and keeps it. earlier may be
// nil; if it has the same members, its ring is reused and not built again.
func NewView(copies int, members []Member, earlier *View) *View {
	slices.SortFunc(members, func(a, b Member) int { return cmp.Compare(a.Addr, b.Addr) })
	v := &View{Copies: copies, Members: members}
	if earlier != nil && earlier.Copies == copies && samePlacement(earlier.Members, members) {
		v.placement = earlier.placement
	} else {
		v.placement = newPlacement(copies, members)
	}
	v.anyReady = slices.ContainsFunc(members, func(m Member) bool { return !m.Hot && m.State == Ready })
	v.atRest = true
	for i, m := range members {
		if !m.Lacks.Empty() || !m.Keeps.Empty() {
			v.atRest = false
		}
		if m.State.Serves() && !m.Keeps.Empty() {
			v.keepers = append(v.keepers, i)
		}
	}
	return v
}

// Index returns the place in Members of the member with an address, or -1.
func (v *View) Index(addr string) int {
	i, found := slices.BinarySearchFunc(v.Members, addr, func(m Member, addr string) int { return cmp.Compare(m.Addr, addr) })
	if !found {
		return nobody
	}
	return i
}

// ArcEnds returns the ring's points in order. Each is the last position of an arc, all of whose
// keys have the same holders. The caller must not change the list.
func (v *View) ArcEnds() []uint32 { return v.placement.positions }

// Live returns how many members are running.
func (v *View) Live() (n int) {
	for _, m := range v.Members {
		if m.State.Live() {
			n++
		}
	}
	return n
}

// MaxServers is the most members that Servers gives.
const MaxServers = MaxCopies + 1

// Servers appends the members to try for a position, best first:
//
//  1. the holders that have its items, in the ring's order, and then the stand-in
//     if that has them;
//  2. former holders, which keep its items until the new holders have them;
//  3. the holders and the stand-in that lack its items, where a read is likely to miss.
func (v *View) Servers(dst []int, position uint32) []int {
	if len(v.placement.positions) == 0 {
		return dst
	}
	arc := v.placement.arcOf(position)
	start := len(dst)
	dst = v.appendAssigned(dst, arc)
	if v.atRest {
		return dst
	}

	var space [MaxServers]int
	assigned := append(space[:0], dst[start:]...)
	dst = dst[:start]
	add := func(member int) {
		if len(dst)-start < MaxServers && !slices.Contains(dst[start:], member) {
			dst = append(dst, member)
		}
	}
	for _, member := range assigned {
		if !v.Members[member].Lacks.Contains(position) {
			add(member)
		}
	}
	for _, member := range v.keepers {
		if v.Members[member].Keeps.Contains(position) {
			add(member)
		}
	}
	for _, member := range assigned {
		add(member)
	}
	return dst
}

// appendAssigned appends the arc's holders that are serving, and then its stand-in if it
// has one.
func (v *View) appendAssigned(dst []int, arc int) []int {
	for _, member := range v.holders(arc) {
		if member != nobody && v.Members[member].State.Serves() {
			dst = append(dst, int(member))
		}
	}
	if standIn := v.standIn(arc); standIn != nobody {
		dst = append(dst, int(standIn))
	}
	return dst
}

// Holders appends the members that should each have a copy of the keys at a position, whatever their state.
func (v *View) Holders(dst []int, position uint32) []int {
	if len(v.placement.positions) == 0 {
		return dst
	}
	for _, member := range v.holders(v.placement.arcOf(position)) {
		if member != nobody {
			dst = append(dst, int(member))
		}
	}
	return dst
}

func (v *View) holders(arc int) []int16 { return v.placement.holders[arc*v.Copies:][:v.Copies] }

func (v *View) anyHolderIs(arc int, state State) bool {
	return slices.ContainsFunc(v.holders(arc), func(m int16) bool { return m != nobody && v.Members[m].State == state })
}

// standIn returns the member that holds an arc while none of its holders is ready, which
// is the next ready member on the ring. It returns nobody if the arc needs no stand-in or
// no member is ready.
func (v *View) standIn(arc int) int16 {
	if !v.anyReady || v.anyHolderIs(arc, Ready) {
		return nobody
	}
	for owners := v.placement.owners; ; arc = (arc + 1) % len(owners) {
		if v.Members[owners[arc]].State == Ready {
			return owners[arc]
		}
	}
}

// Assigned returns what the ring gives each member to hold, as a holder or as a stand-in.
func (v *View) Assigned() []Ranges {
	assigned := make([]Ranges, len(v.Members))
	v.placement.eachStretch(func(arc int, from, to uint64) {
		for _, member := range v.holders(arc) {
			if member != nobody {
				assigned[member] = assigned[member].extend(from, to)
			}
		}
		if standIn := v.standIn(arc); standIn != nobody {
			assigned[standIn] = assigned[standIn].extend(from, to)
		}
	})
	return assigned
}

// RangesOf returns the ranges of which a member is a holder, and not only a stand-in.
func (v *View) RangesOf(member int) (ranges Ranges) {
	v.placement.eachStretch(func(arc int, from, to uint64) {
		if slices.Contains(v.holders(arc), int16(member)) {
			ranges = ranges.extend(from, to)
		}
	})
	return ranges
}

// Shares returns the fraction of all keys that each member has a copy of.
func (v *View) Shares() []float64 {
	shares, positions := make([]float64, len(v.Members)), v.placement.positions
	for arc, end := range positions {
		size := float64(end-positions[(arc+len(positions)-1)%len(positions)]) / ringSize
		for _, m := range v.holders(arc) {
			if m != nobody {
				shares[m] += size
			}
		}
	}
	return shares
}
