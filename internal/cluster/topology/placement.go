package topology

import (
	"slices"

	"github.com/heatsink-cache/heatsink/ring"
)

// groupsPerWeight is what libmemcached gives each of equal servers, bar rounding.
// It is fixed here, so that a change of members never moves a key between two
// others: that would need warming of nodes that did nothing.
const groupsPerWeight = 40

const nobody = -1

// A placement is the ring. It depends on who the members are, but on their states
// only as far as being Gone, so most changes of state reuse it.
type placement struct {
	positions []uint32 // arc i ends at positions[i]; arc 0 also has what is past the last
	owners    []int16  // the member of each point
	holders   []int16  // copies for each arc, padded with nobody
	copies    int
}

func newPlacement(copies int, members []Member) *placement {
	var points []uint64
	for i, m := range members {
		if !m.Hot {
			for _, position := range ring.Points(ring.Server{Addr: m.Addr}, groupsPerWeight*m.Weight) {
				points = append(points, uint64(position)<<32|uint64(i))
			}
		}
	}
	slices.Sort(points)
	p := &placement{copies: copies}
	for _, point := range points {
		p.positions, p.owners = append(p.positions, uint32(point>>32)), append(p.owners, int16(point))
	}
	present, all := newChooser(p, members, false), newChooser(p, members, true)
	var chosen, before []int16
	for arc := range points {
		chosen = present.choose(chosen[:0], arc)
		if all.members > present.members {
			// Those who held the arc before a member went come first: the others are still filling.
			before = all.choose(before[:0], arc)
			slices.SortStableFunc(chosen, func(a, b int16) int { return rank(before, a) - rank(before, b) })
		}
		p.holders = append(p.holders, chosen...)
		for range copies - len(chosen) {
			p.holders = append(p.holders, nobody)
		}
	}
	return p
}

func rank(list []int16, member int16) int {
	if i := slices.Index(list, member); i >= 0 {
		return i
	}
	return len(list)
}

func (p *placement) fits(before, after []Member) bool {
	return slices.EqualFunc(before, after, func(a, b Member) bool {
		return a.Addr == b.Addr && a.Zone == b.Zone && a.Weight == b.Weight && a.Hot == b.Hot && (a.State == Gone) == (b.State == Gone)
	})
}

func (p *placement) arcOf(position uint32) int {
	arc, _ := slices.BinarySearch(p.positions, position)
	return arc % len(p.positions)
}

// eachStretch visits the arcs in order of position. Arc 0 comes first and last.
func (p *placement) eachStretch(visit func(arc int, from, to uint64)) {
	var from uint64
	for arc, end := range p.positions {
		visit(arc, from, uint64(end)+1)
		from = uint64(end) + 1
	}
	if from > 0 {
		visit(0, from, ringSize)
	}
}

// A chooser walks the ring for an arc's holders.
type chooser struct {
	*placement
	zoneOf         []int // by member; a member without a zone has its own, and one left out has nobody
	members, zones int
}

func newChooser(p *placement, members []Member, withGone bool) chooser {
	c := chooser{placement: p, zoneOf: make([]int, len(members))}
	named := map[string]int{}
	for i, m := range members {
		if c.zoneOf[i] = nobody; m.Hot || m.State == Gone && !withGone {
			continue
		}
		zone, known := named[m.Zone]
		if !known || m.Zone == "" {
			zone, named[m.Zone] = c.zones, c.zones
			c.zones++
		}
		c.zoneOf[i] = zone
		c.members++
	}
	return c
}

// choose takes the next members in other zones, and once zones run out, any others.
func (c *chooser) choose(chosen []int16, arc int) []int16 {
	walk := func(want int, same func(a, b int16) bool) {
		for i := arc; len(chosen) < want; i = (i + 1) % len(c.owners) {
			m := c.owners[i]
			if c.zoneOf[m] != nobody && !slices.ContainsFunc(chosen, func(other int16) bool { return same(m, other) }) {
				chosen = append(chosen, m)
			}
		}
	}
	walk(min(c.copies, c.zones), func(a, b int16) bool { return c.zoneOf[a] == c.zoneOf[b] })
	walk(min(c.copies, c.members), func(a, b int16) bool { return a == b })
	return chosen
}
