package topology

import "slices"

// Gainers returns the addresses of the members to which requests may now move that went to
// other members under an earlier view. That happens when a member has been filled, and when
// another can no longer serve a range. A gainer must catch up before it is used, since it
// may not have heard of those requests yet. isDown names the members that the caller was
// passing over, whose requests had moved already.
func (v *View) Gainers(earlier *View, isDown func(addr string) bool) map[string]bool {
	gainers := map[string]bool{}
	var assigned []Ranges
	var newlyLacked Ranges
	for i, now := range v.Members {
		before := earlier.Index(now.Addr)
		if before == nobody {
			continue
		}
		lackedBefore := earlier.Members[before].Lacks
		if now.State.Serves() {
			newlyLacked = newlyLacked.Or(now.Lacks.Without(lackedBefore))
		}
		noLongerLacked := lackedBefore.Without(now.Lacks)
		if noLongerLacked.Empty() {
			continue
		}
		if assigned == nil {
			assigned = v.Assigned()
		}
		if !noLongerLacked.And(assigned[i]).Empty() {
			gainers[now.Addr] = true
		}
	}
	if !newlyLacked.Empty() {
		v.markSuccessors(gainers, earlier, newlyLacked, isDown)
	}
	return gainers
}

// markSuccessors marks the members that have become the first choice somewhere in ranges.
func (v *View) markSuccessors(marks map[string]bool, earlier *View, ranges Ranges, isDown func(addr string) bool) {
	for _, position := range slices.Concat(v.turningPoints(), earlier.turningPoints()) {
		if !ranges.Contains(position) {
			continue
		}
		first, firstBefore := v.firstChoice(position, isDown), earlier.firstChoice(position, isDown)
		if first != firstBefore && first != "" {
			marks[first] = true
		}
	}
}

// turningPoints returns every position whose servers may differ from those of the position before it.
func (v *View) turningPoints() []uint32 {
	points := []uint32{0}
	for _, end := range v.placement.positions {
		points = append(points, end+1)
	}
	for _, m := range v.Members {
		for _, boundary := range slices.Concat(m.Lacks, m.Keeps) {
			points = append(points, uint32(boundary))
		}
	}
	return points
}

// firstChoice returns the address of the member that gets the requests for a position, or "".
func (v *View) firstChoice(position uint32, isDown func(addr string) bool) string {
	var space [MaxServers]int
	for _, member := range v.Servers(space[:0], position) {
		if addr := v.Members[member].Addr; !isDown(addr) {
			return addr
		}
	}
	return ""
}
