package server

import (
	"strconv"
	"time"

	"github.com/heatsink-cache/heatsink/internal/feed"
	"github.com/heatsink-cache/heatsink/internal/frontend"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/replication"
)

// A link is a connection from a router, which can go to another node. So rather
// than miss, the node refuses it whenever it is in doubt, and from then on: the
// router knows that nothing after the first refusal has run.
type link struct {
	refused bool

	// The router grants a lease, and does not give up on the link before that ends.
	// Leases are in the router's time. offset turns that into this node's: it is the
	// least difference seen, which is that of the message that came fastest.
	leased                   bool
	until, offset, offsetAge time.Duration
}

// maxDrift is how fast two clocks may part: one part in this many.
const maxDrift = 5000

// link answers "cluster link BOOT [sync MEMBERS]". With sync it waits until this node has
// all that the router may have written to the live members in its stead.
func (n *Node) link(s *frontend.Session, args []string) protocol.Reply {
	if len(args) == 0 || args[0] != strconv.FormatUint(n.cluster.Self().Boot, 10) {
		return protocol.Reply{Err: protocol.ErrNotReady}
	}
	s.Executor().(*executor).link = new(link)
	if len(args) == 1 {
		return frontend.Line("OK")
	}
	members, err := strconv.Atoi(args[len(args)-1])
	if len(args) != 3 || args[1] != "sync" || err != nil {
		return protocol.Reply{Err: protocol.ErrBadFormat}
	}
	var cancel func()
	answer := s.AnswerLater(func() { cancel() })
	cancel = n.cluster.Sync(members, func(synced bool) {
		if synced {
			answer("OK")
		} else {
			answer(feed.Again)
		}
	})
	return protocol.Reply{}
}

// renewLease takes "cluster lease NOW UNTIL", in the router's microseconds.
func (n *Node) renewLease(s *frontend.Session, args []string) protocol.Reply {
	l := s.Executor().(*executor).link
	if l == nil || len(args) != 2 {
		return protocol.Reply{Err: protocol.ErrBadFormat}
	}
	sent, sentErr := strconv.ParseUint(args[0], 10, 52)
	until, untilErr := strconv.ParseUint(args[1], 10, 52)
	if sentErr != nil || untilErr != nil {
		return protocol.Reply{Err: protocol.ErrBadFormat}
	}
	l.renew(time.Duration(sent)*time.Microsecond, time.Duration(until)*time.Microsecond, n.clock.elapsed())
	return frontend.Line("OK")
}

func (l *link) renew(sent, until, now time.Duration) {
	offset := now - sent
	if l.leased {
		offset = min(offset, l.offset+(now-l.offsetAge)/maxDrift)
	}
	l.leased, l.until, l.offset, l.offsetAge = true, until+offset, offset, now
}

// holdPause is how soon a request that was held is tried again.
const holdPause = 2 * time.Millisecond

// admit sets the worker up for a batch in a cluster, or reports that it must wait.
func (e *executor) admit() bool {
	w := e.worker
	access := w.node.cluster.Gate().Access(w.now.elapsed)
	if access == replication.Hold {
		if conn := e.session.Conn; !e.held {
			e.held = true
			conn.Loop().After(holdPause, func() { e.held = false; conn.Wake() })
		}
		return false
	}
	w.joining = access != replication.Open
	if l := e.link; l != nil {
		if l.refused = l.refused || w.joining || l.leased && w.now.elapsed > l.until; l.leased && !l.refused {
			w.versionLimit = w.node.versions.At(l.until)
		}
	}
	return true
}

// needsItem reports whether a request's effect depends on what the key holds.
func needsItem(r *protocol.Request) bool {
	switch r.Op {
	case protocol.OpStore:
		return r.Mode != protocol.ModeSet || r.Has(protocol.CompareCAS)
	case protocol.OpDelete:
		return r.Has(protocol.CompareCAS | protocol.Invalidate | protocol.KeepItem)
	default:
		return r.Op == protocol.OpCount || r.Op == protocol.OpTouch
	}
}
