package engine

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/hlc"
	"github.com/heatsink-cache/heatsink/internal/topology"
	"github.com/heatsink-cache/heatsink/shard"
)

// The simulated world: real engines on real stores, with gossip, streams and
// time made up from a seed.

const (
	simStep        = 25 * time.Millisecond
	simRepairAfter = 4 * time.Second
	simWindow      = 4 // frames that a stream holds unread
)

type simNode struct {
	*Engine
	journal *Journal
	bootAt  time.Duration
	side    int // nodes on one side of a partition reach each other
	frozen  bool
	dead    bool

	streams map[*Peer]*simStream
	readers map[string][]string // of hot keys, as its feed has them
	// verdictAt is when gossip here will next change its mind about an address.
	verdictAt map[string]time.Duration
}

type simStream struct {
	to     *simNode
	sender *Peer // as the receiver knows it
	frames [][]byte
}

type world struct {
	rng     *rand.Rand
	now     time.Duration
	nodes   []*simNode // one for each address
	copies  int
	zones   int
	backlog int
	boots   uint64
	without guard
	log     []string
}

func (w *world) note(format string, args ...any) {
	w.log = append(w.log, fmt.Sprint(w.now, " ")+fmt.Sprintf(format, args...))
}

// elapsed is a node's own time, which starts at one second as the store's does.
func (w *world) elapsed(n *simNode) time.Duration { return w.now - n.bootAt + time.Second }

func (w *world) between(least, most time.Duration) time.Duration {
	return least + time.Duration(w.rng.Int64N(int64(most-least)))
}

// boot starts the node at an address, with a wall clock that may be far off.
func (w *world) boot(i int) *simNode {
	store, err := shard.New(shard.Options{MemoryBytes: 256 << 10, MaxValueBytes: 1 << 10, Seed: w.rng.Uint64() | 1})
	if err != nil {
		panic(err)
	}
	w.boots++
	self := topology.Member{Addr: fmt.Sprint("node", i), Boot: w.boots, Weight: 1}
	if w.zones > 0 {
		self.Zone = fmt.Sprint("zone", i%w.zones)
	}
	wall := time.Unix(1_800_000_000, 0).Add(w.now + time.Duration(w.rng.IntN(3)-1)*time.Hour)
	n := &simNode{readers: map[string][]string{}, bootAt: w.now, streams: map[*Peer]*simStream{}, verdictAt: map[string]time.Duration{}}
	n.Engine = New(Config{
		Self: self, Copies: w.copies, RepairAfter: simRepairAfter, BacklogBytes: w.backlog, Store: store, Clock: hlc.New(wall),
		OnFlush: func(f hlc.Flushes) { store.DropBefore(f.Floor) },
		Policy:  simPolicy, OnChange: func([]byte) {},
		OnHot: func(p topology.Promotion) { n.readers[string(p.Key)] = p.Readers },
	}, w.elapsed(n))
	n.journal = n.NewJournal()
	if i == len(w.nodes) {
		w.nodes = append(w.nodes, nil)
	}
	w.nodes[i] = n
	return n
}

func (w *world) kill(n *simNode) {
	if !n.dead {
		n.dead = true
		_ = n.Store.Close()
	}
}

func (n *simNode) runs() bool { return !n.dead && !n.frozen }

func (w *world) step() {
	w.now += simStep
	for _, i := range w.rng.Perm(len(w.nodes)) {
		if n := w.nodes[i]; n.runs() {
			w.sabotage(n)
			w.gossip(n)
			if w.now-n.bootAt > 300*time.Millisecond {
				n.Discovered()
			}
			n.Advance(w.elapsed(n))
			w.stream(n)
		}
	}
}

func (w *world) gossip(n *simNode) {
	for _, other := range w.nodes {
		addr := other.Self.Addr
		p, hears := n.Peer(addr), other.runs() && other.side == n.side
		believed := p != nil && p.alive
		switch at, pending := n.verdictAt[addr]; {
		case other == n || hears == believed && (!hears || p.member.Boot == other.Self.Boot):
			delete(n.verdictAt, addr)
		case !pending && hears:
			n.verdictAt[addr] = w.now + w.between(0, 150*time.Millisecond)
		case !pending:
			n.verdictAt[addr] = w.now + w.between(time.Second, 2*time.Second)
		case w.now < at:
		case hears:
			delete(n.streams, p)
			n.Alive(other.Self, w.elapsed(n))
		default:
			n.Down(p, w.elapsed(n))
		}
	}
}

// stream moves frames from n to each peer, at a pace of the seed's choosing.
func (w *world) stream(n *simNode) {
	for _, p := range n.peers {
		s := n.streams[p]
		if s != nil && (s.to.dead || s.to.side != n.side || w.rng.IntN(200) == 0) {
			delete(n.streams, p) // with the frames in it
			continue
		}
		if s == nil {
			if s = w.dial(n, p); s == nil {
				continue
			}
		}
		for len(s.frames) < simWindow && p.HasFrame() {
			s.frames = append(s.frames, n.NextFrame(p, nil, w.elapsed(n)))
		}
		for ; s.to.runs() && len(s.frames) > 0 && w.rng.IntN(5) > 0; s.frames = s.frames[1:] {
			if s.to.Peer(n.Self.Addr) != s.sender {
				delete(n.streams, p)
				break
			}
			ack, err := s.to.Receive(s.sender, s.frames[0], w.elapsed(s.to))
			if err == nil && w.rng.IntN(100) == 0 {
				delete(n.streams, p) // the ack is lost with the stream
				break
			}
			if err = errors.Join(err, n.Acked(p, ack)); err != nil {
				panic(err)
			}
		}
	}
}

func (w *world) dial(n *simNode, p *Peer) *simStream {
	i := slices.IndexFunc(w.nodes, func(other *simNode) bool { return other.Self.Addr == p.member.Addr })
	to := w.nodes[i]
	if !p.alive || !to.runs() || to.side != n.side {
		return nil
	}
	sender, err := to.Accept(n.Hello(p, w.elapsed(n)), w.elapsed(to))
	if err != nil {
		return nil
	}
	n.Connected(p)
	n.streams[p] = &simStream{to: to, sender: sender}
	return n.streams[p]
}

// settled reports whether the cluster has nothing left to do.
func (w *world) settled() bool {
	running := 0
	for _, n := range w.nodes {
		if !n.dead {
			running++
		}
	}
	return !slices.ContainsFunc(w.nodes, func(n *simNode) bool {
		return !n.dead && (n.joining || n.liveCount() != running || !n.Drained() || len(n.journal.entries) > 0 ||
			!n.unfilled.Empty() || n.unproven != nil || len(n.purges) > 0 || !slices.Equal(n.held, n.wanted) ||
			!n.allLive(func(p *Peer) bool { return p.member.State == topology.Ready && !p.HasFrame() }))
	})
}
