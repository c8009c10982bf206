package engine

import (
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

// This file is a simulated router. It follows a node's feed, fails over, and syncs as the real one does.

const simRouterTimeout = 250 * time.Millisecond

type simRouter struct {
	world   *world
	seeds   []string
	side    int
	readAny bool

	feed     *simNode
	view     *topology.View
	inFlight *topology.View // what the feed has sent, and the router has yet to read
	doubts   map[uint64]*doubt
}

// A doubt is a member, known by its boot, that was passed over and must sync before it is used.
type doubt struct {
	ask     uint64 // zero while it cannot be reached
	askedAt time.Duration
}

func (w *world) addRouter(seeds ...string) *simRouter {
	r := &simRouter{world: w, seeds: seeds, doubts: map[uint64]*doubt{}}
	w.routers = append(w.routers, r)
	return r
}

func (r *simRouter) reaches(n *simNode) bool {
	return n != nil && n.takesRequests() && n.side == r.side
}

func (r *simRouter) nodeOf(m topology.Member) *simNode {
	if n := r.world.at(m.Addr); r.reaches(n) && n.self.Boot == m.Boot {
		return n
	}
	return nil
}

func (r *simRouter) follow() {
	if r.inFlight != r.view {
		r.install(r.inFlight)
	}
	if !r.reaches(r.feed) || r.feed.feed.Live() < len(r.world.nodes) && r.world.chance(40) {
		r.chooseFeed()
	}
	if r.reaches(r.feed) {
		r.inFlight = r.feed.feed
	}
	if r.view == nil {
		return
	}
	for _, m := range r.view.Members {
		if d := r.doubts[m.Boot]; d != nil && m.State.Serves() {
			r.sync(m, d)
		}
	}
}

// chooseFeed takes the node that sees the most members, of those that the router knows of.
func (r *simRouter) chooseFeed() {
	for _, n := range r.world.nodes {
		isKnown := slices.Contains(r.seeds, n.self.Addr) || r.view != nil && r.view.Index(n.self.Addr) >= 0
		if !isKnown || !r.reaches(n) || n.feed == nil {
			continue
		}
		if !r.reaches(r.feed) || n.feed.Live() > r.feed.feed.Live() {
			r.feed = n
		}
	}
}

func (r *simRouter) install(view *topology.View) {
	if r.view == nil {
		r.view = view
		return
	}
	gainers := view.Gainers(r.view, r.isPassingOver)
	for _, m := range view.Members {
		if !m.State.Serves() {
			continue
		}
		before := r.view.Index(m.Addr)
		isNew := before < 0 || r.view.Members[before].Boot != m.Boot || !r.view.Members[before].State.Serves()
		if isNew || gainers[m.Addr] {
			r.doubts[m.Boot] = &doubt{askedAt: r.world.now}
		}
	}
	r.view = view
}

func (r *simRouter) isPassingOver(addr string) bool {
	member := r.view.Index(addr)
	if member < 0 {
		return false
	}
	d := r.doubts[r.view.Members[member].Boot]
	return d != nil && r.world.now-d.askedAt >= simRouterTimeout
}

func (r *simRouter) sync(m topology.Member, d *doubt) {
	n := r.nodeOf(m)
	switch {
	case n == nil || n.View().Live() < r.view.Live():
		d.ask = 0
	case d.ask == 0:
		d.ask = n.Ask(n.now())
		d.askedAt = r.world.now
	case n.Synced(d.ask, n.now()):
		delete(r.doubts, m.Boot)
	}
}

func (r *simRouter) isAtRest() bool {
	if !r.reaches(r.feed) || r.view != r.feed.feed {
		return false
	}
	return !slices.ContainsFunc(r.view.Members, func(m topology.Member) bool { return m.State.Serves() && r.doubts[m.Boot] != nil })
}

// An outcome is what becomes of a request at a router.
type outcome uint8

const (
	delivered outcome = iota
	waiting           // for a node that holds it back, or for a sync
	failed
)

// route returns the node that takes a request for a key.
func (r *simRouter) route(k int, isRead bool) (*simNode, outcome) {
	if r.view == nil {
		return nil, failed
	}
	position := r.world.keys[k].position
	servers := r.view.Servers(nil, position)
	if isRead && r.readAny && len(servers) > 0 {
		reader := r.world.rng.IntN(readersAmong(r.view, servers, position))
		servers[0], servers[reader] = servers[reader], servers[0]
	}
	for _, i := range servers {
		m := r.view.Members[i]
		n, d := r.nodeOf(m), r.doubts[m.Boot]
		switch {
		case n != nil && d != nil && r.world.now-d.askedAt < simRouterTimeout:
			return nil, waiting
		case n != nil && d == nil && n.access(k) == Hold:
			return nil, waiting
		case n != nil && d == nil && n.Gate().Access(n.now()) == Open && !n.Gate().SteppedAside():
			return n, delivered
		case d == nil:
			r.doubts[m.Boot] = &doubt{askedAt: -simRouterTimeout}
		}
	}
	return nil, failed
}

// get returns the place in its key's history of the value that a client would read, or -1.
func (r *simRouter) get(k int) (place int, result outcome) {
	n, result := r.route(k, true)
	if n == nil || n.access(k) != Open {
		return -1, result
	}
	found := n.item(k)
	if found.place < 0 || found.isStray {
		return -1, result
	}
	r.world.oracle.judgeRead(n, k, found.place)
	return found.place, result
}

func (r *simRouter) write(k int, deletes bool) outcome {
	n, result := r.route(k, false)
	if n != nil {
		r.world.oracle.writeOnLink(n, k, deletes)
	}
	return result
}

// setBriefly gives a key an item that expires.
func (r *simRouter) setBriefly(k int, ttl time.Duration) {
	if n, _ := r.route(k, false); n != nil {
		r.world.oracle.carryOut(n, k, change{ttl: ttl, onLink: true})
	}
}

// touch takes a key's TTL away. As on a real node, one that finds no item for certain deletes the key.
func (r *simRouter) touch(k int) {
	n, _ := r.route(k, false)
	if n == nil || n.access(k) != Open {
		return
	}
	switch found := n.item(k); {
	case found.place >= 0 && !found.isStray:
		r.world.oracle.touch(n, k)
	case !n.Gate().IsFilling(r.world.keys[k].name):
		r.world.oracle.writeOnLink(n, k, true)
	}
}
