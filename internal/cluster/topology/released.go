package topology

// Other modules can reach a View through the public package replication, so these methods stay.

// HeldBy returns what a member is to hold, as one of the copies or as a stand-in.
//
// Deprecated: Use [View.Assigned].
func (v *View) HeldBy(member int) Ranges {
	if member < 0 || member >= len(v.Members) {
		return nil
	}
	return v.Assigned()[member]
}

// Warming returns the ranges that have a holder that is still joining.
//
// Deprecated: Use [Member.Lacks], which also covers a member that is ready.
func (v *View) Warming() (ranges Ranges) {
	v.placement.eachStretch(func(arc int, from, to uint64) {
		if v.anyHolderIs(arc, Joining) {
			ranges = ranges.extend(from, to)
		}
	})
	return ranges
}
