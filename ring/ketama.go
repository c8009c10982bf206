// Package ring decides which server has a key, and decides as libmemcached,
// twemproxy and mcrouter do, so that a fleet can change clients without moving keys.
// It is meant for programs outside Heatsink too.
//
// It does no I/O and resolves no names. Everything is safe for concurrent use,
// and placing a key does not allocate.
package ring

import (
	"errors"
	"fmt"
	"math"
	"math/bits"
	"slices"
)

const (
	pointsPerServer = 160 // for a server of average weight
	pointsPerGroup  = 4   // one MD5 sum gives this many positions
	// maxTableBits limits the table to 256 KiB. That still gives a slot for every point in
	// a ring of up to 400 servers.
	maxTableBits = 16
)

// Ketama is a weighted consistent hash. It never changes once it is built.
type Ketama struct {
	options Options
	// points is sorted. It ends in a sentinel at the highest position, which belongs to
	// the first point's server, so a search never has to test for the end or wrap round.
	points []point
	// table[position>>shift] is the first point that could own position.
	table []uint32
	shift uint8
}

// A point has its position in the upper half and its server's index in the lower,
// so that of two servers at one position the earlier sorts first.
type point uint64

func newPoint(position uint32, server int) point { return point(position)<<32 | point(server) }

func (p point) position() uint32 { return uint32(p >> 32) }
func (p point) server() int      { return int(uint32(p)) }

// NewKetama builds the ring of servers, whose names must differ.
func NewKetama(servers []Server, o Options) (*Ketama, error) {
	if len(servers) == 0 {
		return nil, errors.New("a ring needs at least one server")
	}
	if err := o.check(); err != nil {
		return nil, err
	}
	total, err := totalWeight(servers)
	if err != nil {
		return nil, err
	}
	points := make([]point, 0, len(servers)*pointsPerServer+1)
	for i, s := range servers {
		for _, position := range Points(s, groupCount(s.weight(), total, len(servers))) {
			points = append(points, newPoint(position, i))
		}
	}
	slices.Sort(points)
	k := &Ketama{options: o, points: append(points, newPoint(math.MaxUint32, points[0].server()))}
	k.fillTable()
	return k, nil
}

// totalWeight adds up the servers' weights. It fails if a server has no name, has the name
// of another, or has a weight that is out of range.
func totalWeight(servers []Server) (int64, error) {
	var total int64
	seen := make(map[string]bool, len(servers))
	for _, s := range servers {
		name := s.name()
		switch {
		case name == "":
			return 0, errors.New("a server has neither an address nor a name")
		case seen[name]:
			return 0, fmt.Errorf("two servers are named %q", name)
		case s.Weight < 0 || s.Weight > math.MaxInt32:
			return 0, fmt.Errorf("the weight of %q is out of range: %d", name, s.Weight)
		}
		seen[name] = true
		total += s.weight()
	}
	return total, nil
}

// groupCount returns how many groups of points a server gets. It rounds each step to
// float32, as libmemcached does, so 50 equal servers get 39 groups each and not 40. The
// conversions keep the compiler from fusing steps, which would round differently.
func groupCount(weight, totalWeight int64, servers int) int {
	share := float32(float32(weight) / float32(totalWeight))
	groups := float32(float32(share*pointsPerServer) / pointsPerGroup)
	return int(float32(groups * float32(servers)))
}

func (k *Ketama) fillTable() {
	// With several slots for each point, most searches end at their first comparison.
	tableBits := min(bits.Len(uint(len(k.points)))+1, maxTableBits)
	k.shift = uint8(32 - tableBits)
	k.table = make([]uint32, 1<<tableBits)
	var at uint32
	for slot := range k.table {
		for k.points[at].position() < uint32(slot)<<k.shift {
			at++
		}
		k.table[slot] = at
	}
}

// Pick returns the index of key's server in the list that the ring was built from.
func (k *Ketama) Pick(key []byte) int { return k.owner(k.options.Position(key)) }

func (k *Ketama) owner(position uint32) int {
	at := k.table[position>>k.shift]
	for k.points[at].position() < position {
		at++
	}
	return k.points[at].server()
}
