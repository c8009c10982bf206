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
	anyReady  bool // on the ring
}

// NewView returns the view of members, which it keeps. earlier may be nil, and
// saves work if it has the same members.
func NewView(copies int, members []Member, earlier *View) *View {
	slices.SortFunc(members, func(a, b Member) int { return cmp.Compare(a.Addr, b.Addr) })
	v := &View{Copies: copies, Members: members}
	if earlier != nil && earlier.Copies == copies && earlier.placement.fits(earlier.Members, members) {
		v.placement = earlier.placement
	} else {
		v.placement = newPlacement(copies, members)
	}
	v.anyReady = slices.ContainsFunc(members, func(m Member) bool { return !m.Hot && m.State == Ready })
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

// Live returns how many members are running.
func (v *View) Live() (n int) {
	for _, m := range v.Members {
		if m.State.Live() {
			n++
		}
	}
	return n
}

// Servers appends the members to try for a position, best first. They are its
// holders that are ready, then those that are leaving, then any stand-in.
func (v *View) Servers(dst []int, position uint32) []int {
	if len(v.placement.positions) == 0 {
		return dst
	}
	arc := v.placement.arcOf(position)
	for _, state := range [...]State{Ready, Leaving} {
		for _, m := range v.holders(arc) {
			if m != nobody && v.Members[m].State == state {
				dst = append(dst, int(m))
			}
		}
	}
	if standIn := v.standIn(arc); standIn != nobody {
		dst = append(dst, int(standIn))
	}
	return dst
}

func (v *View) holders(arc int) []int16 { return v.placement.holders[arc*v.Copies:][:v.Copies] }

func (v *View) anyHolderIs(arc int, state State) bool {
	return slices.ContainsFunc(v.holders(arc), func(m int16) bool { return m != nobody && v.Members[m].State == state })
}

// standIn returns the next ready member on the ring, for an arc that has no ready holder.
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

// HeldBy returns what a member is to hold, as one of the copies or as a stand-in.
func (v *View) HeldBy(member int) Ranges {
	return v.ranges(func(arc int) bool {
		return slices.Contains(v.holders(arc), int16(member)) || v.standIn(arc) == int16(member)
	})
}

// Warming returns the ranges that have a holder that is still joining.
func (v *View) Warming() Ranges {
	return v.ranges(func(arc int) bool { return v.anyHolderIs(arc, Joining) })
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

func (v *View) ranges(has func(arc int) bool) (r Ranges) {
	var from uint64
	for arc, end := range v.placement.positions {
		if has(arc) {
			r = r.extend(from, uint64(end)+1)
		}
		from = uint64(end) + 1
	}
	if from > 0 && has(0) {
		r = r.extend(from, ringSize)
	}
	return r
}
