// Package engine is the rules of replication, with no I/O and no clock of its own: gossip,
// frames and the time go in, and frames come out. The real cluster and the simulation drive
// the same code. It is not safe for concurrent use, but for Journal and Gate.
//
// docs/internals/replication.md explains the rules and defines their words. Each part has its own state:
//
//	members     who is in the cluster, and what the ring gives each
//	lifecycle   this node's phase, and how far it is with leaving
//	dispatcher  its clients' changes: the changeLog of their keys, and ownWrites, its reports
//	ledger      what every other run wrote, and how much of that has been heard
//	holdings    the ranges that it holds, and the standing of each
//	holes       where it lacks items, and which peers owe it a fill for those
//	reviewer    what to hold, serve and drop, given the ledger
//	filler      getting ranges filled, and fillSource, filling those of others
//	barriers    making sure of the peers' changes
//	inbound     what one peer has told it, and outbound, its stream to that peer
//	dialect     what differs between the versions of the stream, with version 1 in legacy.go
//	items       the store, and purger, which drops from it
//	flushList   the flushes that it knows of
//	promoter    its own hot keys, and copies, those of the others; both are in package hot
//
// A part may read another's fields, but changes them only by calling its methods. Every input comes
// through handle, in door.go. The Engine's own methods then take it to the parts: see decide.go,
// meet.go, receive.go, send.go, sync.go, flush.go, heat.go, leave.go and memory.go.
package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/hotkey"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/hot"
	"github.com/heatsink-cache/heatsink/internal/shard"
)

// Config is what an Engine is made from.
type Config struct {
	Self         topology.Member
	Copies       int
	RepairAfter  time.Duration
	BacklogBytes int // the limit of the log
	Store        *shard.Store
	Clock        *hlc.Clock
	// MaxValueBytes is the store's limit.
	MaxValueBytes int
	// SavesItems means that the node will keep its items in a restart file when it stops.
	SavesItems bool
	// OnFlush is told of each flush_all that a peer passes on.
	OnFlush func(hlc.Flushes)
	// OnPrefixFlush is told when a prefix's items have been removed, and whether the store
	// still had an earlier flush of that prefix pending.
	OnPrefixFlush func(prefix string, isRepeat bool)
	// OnChange is told, under the stripe's lock, of each key that a peer changes here.
	OnChange func(key []byte)
	// OnDrop is told when items are dropped because they may have been replaced.
	OnDrop func(Drop)
	// Policy is for the keys that this node owns.
	Policy hotkey.Policy
	// OnHot is told of each promotion in the cluster that begins, moves or ends, or whose item changes.
	OnHot func(topology.Promotion)
}

// An Engine is one node's part in replication. Its methods take the time as the
// store's clock has it: shard.Time is its whole seconds.
type Engine struct {
	gate    Gate
	clock   clock
	lineage lineage
	counts  Counts

	members  members
	life     lifecycle
	barriers barriers

	dispatcher dispatcher
	ledger     ledger
	holdings   holdings
	holes      holes
	reviewer   reviewer
	filler     filler
	source     fillSource

	items  items
	purger purger
	batch  batchSpace

	// decideAt is the earliest that the next change will be acted on. Blocking a range never waits.
	decideAt time.Duration

	flushes       flushList
	onFlush       func(hlc.Flushes)
	onPrefixFlush func(prefix string, isRepeat bool)

	promoter *hot.Promoter
	copies   *hot.Copies
	hotItems hotItems
}

// Counts are what an Engine has done since it started.
type Counts struct {
	Sent, Applied, Copied, Purged, Gaps uint64
	TooLarge                            uint64 // values from peers that were over this node's limit
	hot.Counts
}

// New returns an engine that is searching, and holds nothing until Discovered.
func New(config Config, now time.Duration) *Engine {
	e := &Engine{
		clock:   clock{Clock: config.Clock},
		members: members{self: config.Self, copies: config.Copies, repairAfter: config.RepairAfter, changed: true},
		life:    lifecycle{startedAt: now, phaseSince: now, advanced: now},
		lineage: lineage{founder: config.Self.Boot, foundedAt: now},
		flushes: flushList{versions: map[string]uint64{}, origins: map[uint64]*origin{}},
	}
	e.onFlush = config.OnFlush
	e.onPrefixFlush = config.OnPrefixFlush
	e.startHotKeys(config)
	e.barriers = barriers{members: &e.members, clock: &e.clock}
	e.holes = holes{clock: &e.clock, members: &e.members, holdings: &e.holdings}
	e.items = items{store: config.Store, clock: &e.clock, gate: &e.gate, holdings: &e.holdings, holes: &e.holes, counts: &e.counts}
	e.items.maxValueBytes = config.MaxValueBytes
	e.items.onChange = func(key []byte) {
		e.promoter.NoteChange(key)
		config.OnChange(key)
	}
	e.purger = purger{items: &e.items}
	e.dispatcher = dispatcher{
		clock: &e.clock, members: &e.members, life: &e.life, holdings: &e.holdings, items: &e.items,
		onChange: e.promoter.NoteChange, log: changeLog{limitBytes: config.BacklogBytes},
	}
	e.filler = filler{
		clock: &e.clock, members: &e.members, barriers: &e.barriers, holdings: &e.holdings,
		ledger: &e.ledger, items: &e.items, holes: &e.holes, purger: &e.purger, life: &e.life, log: &e.dispatcher.log,
	}
	e.source = fillSource{
		clock: &e.clock, members: &e.members, barriers: &e.barriers, holdings: &e.holdings,
		ledger: &e.ledger, items: &e.items, holes: &e.holes, life: &e.life, savesItems: config.SavesItems,
	}
	e.reviewer = reviewer{
		clock: &e.clock, gate: &e.gate, members: &e.members, life: &e.life, barriers: &e.barriers,
		holdings: &e.holdings, holes: &e.holes, ledger: &e.ledger, filler: &e.filler, purger: &e.purger, onDrop: config.OnDrop,
	}
	e.decideAfter(now, func() {})
	return e
}

// Advance does what is due, and one step of any long job. Call it after any
// input, at least every TickInterval, and again soon if it reports more to do.
func (e *Engine) Advance(now time.Duration) (more bool) {
	viewChanged := e.decideAfter(now, func() {
		e.dispatcher.emptyJournals(now)
		e.members.age(now)
		e.tendReturnWait(now)
	})

	purging := false
	if e.purger.isBusy() {
		purging = e.purger.step(e.dispatcher.log.end, e.dispatcher.deliveredToAll(), now)
		e.filler.markChanged()
	}
	e.filler.requestAll(now)
	e.dispatcher.tendStreams(e.purger.isBusy(), now)
	filling := e.source.stepAll(now)
	e.relayFlushes(now)
	e.noteUnreached(now)
	e.finishPause(now)

	// Hot keys come after the streams, so that a heartbeat vouches for every change before it.
	promoting := e.promoter.Tend(e.State(), viewChanged, now)
	e.copies.Tend(e.promoter, viewChanged, now)

	e.gate.setTimes(e.life.gateTimes(now))
	mustDecideAgain := (e.holdings.changed || e.members.changed) && now >= e.decideAt
	return purging || filling || promoting || mustDecideAgain
}

// CanWaitForTick reports whether the inputs since the last Advance have left nothing that is
// urgent. It errs on the side of no.
func (e *Engine) CanWaitForTick() bool {
	h := &e.holdings
	isServing := e.life.phase == serving && e.life.departure == staying
	isCatchingUp := !h.shallow.Empty() || !h.blocked.Empty() || !e.holes.areMended()
	isMoving := h.changed || e.members.changed || isCatchingUp || e.purger.isBusy()
	hasHotKeys := e.promoter.HasKeys() || e.copies.HasNews()
	if !isServing || isMoving || hasHotKeys {
		return false
	}
	return !e.members.anyLive(func(p *Peer) bool { return p.out.hasWork(&e.dispatcher.log) || p.in.claim.Fill.ID != 0 })
}

// NewJournal returns a journal that the engine will empty.
func (e *Engine) NewJournal() *Journal {
	return e.dispatcher.newJournal()
}

// Gate returns what tells event loops what they may serve.
func (e *Engine) Gate() *Gate { return &e.gate }

// State returns this node's state. A waking node is joining, though its peers are not told.
func (e *Engine) State() topology.State {
	if e.life.phase == waking {
		return topology.Joining
	}
	return e.life.publicState()
}

// View returns the members as this node sees them. It is a new View only if something changed.
func (e *Engine) View() *topology.View { return e.members.view }

// Peers returns the other members, live or not. The caller must not change the list.
func (e *Engine) Peers() []*Peer { return e.members.peers }

// Peer returns the member with an address, or nil.
func (e *Engine) Peer(addr string) *Peer { return e.members.find(addr) }

// Counts returns what the engine has done.
func (e *Engine) Counts() Counts {
	counts := e.counts
	counts.Counts = e.promoter.Counts()
	return counts
}

// ShareNotCaughtUp returns the fraction of this node's ranges that await a fill or a peer's changes.
func (e *Engine) ShareNotCaughtUp() float64 {
	return e.holdings.shareOf(e.holdings.shallow.Or(e.holes.owed).Or(e.holdings.blocked))
}

// Backlog returns the bytes that wait for a peer, and how long the oldest has waited.
func (e *Engine) Backlog(p *Peer, now time.Duration) (size int, lag time.Duration) {
	return p.out.backlog(&e.dispatcher.log, now)
}
