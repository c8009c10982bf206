// Package engine is the rules of replication, with no I/O and no clock of its
// own: gossip, frames and the time go in, and frames come out. The real cluster
// and the simulation drive the same code. It is not safe for concurrent use,
// but for Journal and Gate.
//
// Each node claims the ring ranges that it holds, and every other node streams it
// the changes that clients make in them. So nodes need not agree on the members.
// Three things build on that:
//
//   - A barrier. A node asks, and each peer answers in its stream after all that
//     it had written by then. The oldest answer is the node's horizon.
//   - A fill. A node that gains a range claims it, purges what it has there, waits
//     for a barrier, and pulls a copy from a peer, which first waits for its own.
//   - A gap. A stream that overflows its backlog sends its ranges afresh, and if
//     the sender has forgotten what it did meanwhile, the receiver fills them anew.
//
// Records carry state, and the higher version wins, so their order does not matter.
//
// The same streams carry hot keys: promote.go and place.go are the owner's part, and
// hold.go everyone else's.
package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/hotkey"
	"github.com/heatsink-cache/heatsink/internal/hlc"
	"github.com/heatsink-cache/heatsink/internal/topology"
	"github.com/heatsink-cache/heatsink/shard"
)

// Config is what an Engine is made from.
type Config struct {
	Self         topology.Member
	Copies       int
	RepairAfter  time.Duration
	BacklogBytes int // for all peers together
	Store        *shard.Store
	Clock        *hlc.Clock
	// OnFlush is told of peers' flushes.
	OnFlush func(hlc.Flushes)
	// OnChange is told, under the stripe's lock, of each key that a peer changes here.
	OnChange func(key []byte)
	// Policy is for the keys that this node owns.
	Policy hotkey.Policy
	// OnHot is told of each promotion in the cluster that begins, moves or ends, or whose item changes.
	OnHot func(topology.Promotion)
}

// An Engine is one node's part in replication. Its methods take the time as the
// store's clock has it: shard.Time is its whole seconds.
type Engine struct {
	Config
	Gate Gate

	peers    []*Peer // in order of address
	journals []*Journal
	started  time.Duration
	flushes  hlc.Flushes

	view        *topology.View
	viewIsStale bool
	viewChanged time.Duration
	wanted      topology.Ranges // what the view says to hold

	// held is what this node claims. Of that, unfilled still lacks its copy.
	held, unfilled topology.Ranges
	fillBarrier    uint64 // pulls wait for this horizon
	pulls          uint64 // ever made
	purges         []purge
	purging        *purgePass
	gains          []purge // the latest, as evidence against changes from before them

	purgedAt time.Duration
	// unproven is where changes were refused only for being older than what this node has
	// forgotten. A copy, which has a horizon, can still bring those items.
	unproven *topology.Sieve

	ask uint64 // the latest barrier
	readiness
	departures []departure

	wroteLocally bool
	jumps        []jump // of the clock, lately

	promoter
	holder
	pins pins

	scratch scratch
	counts  Counts
}

// Counts are what an Engine has done since it started.
type Counts struct {
	Sent, Applied, Copied, Purged, Gaps uint64
	Decisions                           [hotkey.Demote + 1]uint64 // by action
	FailedRenewals                      uint64
}

// scratch is space that is used within one call.
type scratch struct {
	entry   shard.Entry
	hashes  []shard.Hash
	records []record
	entries []byte
}

// New returns an engine that is joining, and holds nothing until Discovered.
func New(config Config, now time.Duration) *Engine {
	e := &Engine{Config: config, started: now, viewIsStale: true}
	e.readiness = readiness{joining: true, joinedAt: now, advanced: now}
	e.controller, e.promotions = hotkey.NewController(config.Policy, config.Self.Boot), map[string]*promotion{}
	e.updateView(now)
	return e
}

// Advance does what is due, and one step of any long job. Call it after any
// input, at least every TickInterval, and again soon if it reports more to do.
func (e *Engine) Advance(now time.Duration) (more bool) {
	e.noticeStall(now)
	e.dispatch(now)
	e.agePeers(now)
	e.updateView(now)
	e.adjustHoldings(now)
	more = e.purgeStep(now)
	e.refillUnproven(now)
	e.assignPulls()
	e.finishJoining(now)
	e.tellState(now)
	more = e.tendPromotions(now) || more
	e.tendCopies(now)
	for _, p := range e.peers {
		if p.alive && p.connected {
			more = e.resendStep(p, now) || more
			more = e.copyStep(p, now) || more
			e.answer(p)
		}
	}
	e.Gate.update(e, now)
	return more
}

// View returns the members as this node sees them.
func (e *Engine) View() *topology.View { return e.view }

// Peers returns the other members, live or not. The caller must not change the list.
func (e *Engine) Peers() []*Peer { return e.peers }

// Counts returns what the engine has done.
func (e *Engine) Counts() Counts { return e.counts }

// Filling returns the fraction of this node's ranges that still await their copy.
func (e *Engine) Filling() float64 {
	if e.unfilled.Empty() {
		return 0
	}
	return e.unfilled.Share() / e.held.Share()
}

// Flushed tells the peers of a flush on this node.
func (e *Engine) Flushed(flushes hlc.Flushes) {
	e.flushes = e.flushes.Merge(flushes, 0)
	e.pulseAll()
}

func (e *Engine) updateView(now time.Duration) {
	if !e.viewIsStale {
		return
	}
	self := e.Self
	self.State = e.State()
	members := []topology.Member{self}
	for _, p := range e.peers {
		members = append(members, p.Member())
	}
	e.view = topology.NewView(e.Copies, members, e.view)
	e.wanted = e.view.HeldBy(e.view.Index(self.Addr))
	e.viewIsStale, e.viewChanged = false, now
}

func seconds(now time.Duration) shard.Time { return shard.Time(now / time.Second) }
