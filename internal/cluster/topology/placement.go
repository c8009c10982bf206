package topology

import (
	"slices"

	"github.com/heatsink-cache/heatsink/ring"
)

// groupsPerWeight is how many groups of points a member gets for each unit of weight. It
// is what libmemcached gives each of several equal servers, apart from rounding. Unlike
// libmemcached's it does not depend on the other members, so adding or removing one never
// moves a key between two others, which would then have to copy it.
const groupsPerWeight = 40

// nobody stands for no member where the index of one is expected.
const nobody = -1

// A placement is the ring, with the holders of each arc worked out. Of a member's state,
// it depends only on whether that is Gone, so most changes of state can reuse it.
type placement struct {
	positions []uint32 // arc i ends at positions[i]; arc 0 also has what is past the last
	owners    []int16  // the member of each point
	holders   []int16  // the holders of each arc in turn, padded with nobody to copies entries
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
		p.positions = append(p.positions, uint32(point>>32))
		p.owners = append(p.owners, int16(point))
	}
	present, all := newChooser(p, members, false), newChooser(p, members, true)
	var chosen, before []int16
	for arc := range points {
		chosen = present.choose(chosen[:0], arc)
		if all.members > present.members {
			// Members that held the arc before another was Gone come first, because its
			// new holders may still be copying its items.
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

// rank returns member's place in list, or the length of list if it is not there.
func rank(list []int16, member int16) int {
	if i := slices.Index(list, member); i >= 0 {
		return i
	}
	return len(list)
}

// samePlacement reports whether two lists of members give the same placement.
func samePlacement(before, after []Member) bool {
	return slices.EqualFunc(before, after, func(a, b Member) bool {
		samePoints := a.Addr == b.Addr && a.Weight == b.Weight && a.Hot == b.Hot
		sameGone := (a.State == Gone) == (b.State == Gone)
		return samePoints && sameGone && a.Zone == b.Zone
	})
}

func (p *placement) arcOf(position uint32) int {
	arc, _ := slices.BinarySearch(p.positions, position)
	return arc % len(p.positions)
}

// eachStretch visits the arcs in order of position. Arc 0 wraps round the end of the ring,
// so it is visited twice: first and last.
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

// A chooser walks the ring to find an arc's holders.
type chooser struct {
	*placement
	// zoneOf numbers each member's zone. A member without a zone gets a number of its
	// own, and a member that may not be chosen gets nobody.
	zoneOf  []int
	members int // how many may be chosen
	zones   int // how many zones those are in
}

func newChooser(p *placement, members []Member, withGone bool) chooser {
	c := chooser{placement: p, zoneOf: make([]int, len(members))}
	named := map[string]int{}
	for i, m := range members {
		if m.Hot || m.State == Gone && !withGone {
			c.zoneOf[i] = nobody
			continue
		}
		zone, known := named[m.Zone]
		if !known || m.Zone == "" {
			zone = c.zones
			named[m.Zone] = zone
			c.zones++
		}
		c.zoneOf[i] = zone
		c.members++
	}
	return c
}

// choose appends an arc's holders to chosen. Going round the ring from the arc, it takes
// members that are all in different zones. If there are fewer zones than copies, it goes
// round again and takes any other members.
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
