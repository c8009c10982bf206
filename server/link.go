package server

import (
	"strconv"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
	"github.com/heatsink-cache/heatsink/protocol"
)

// A link is a connection from a router, which can go to another node. So rather
// than miss, the node refuses it whenever it is in doubt, and from then on: the
// router knows that nothing after the first refusal has run.
type link struct {
	refused bool

	// The router sets a deadline, and does not give up on the link before that. Deadlines
	// come in the router's time. offset turns that into this node's: it is the least
	// difference seen, which is that of the message that came fastest.
	hasDeadline                 bool
	deadline, offset, offsetAge time.Duration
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

// extendDeadline takes "cluster lease NOW UNTIL", in the router's microseconds.
func (n *Node) extendDeadline(s *frontend.Session, args []string) protocol.Reply {
	l := s.Executor().(*executor).link
	if l == nil || len(args) != 2 {
		return protocol.Reply{Err: protocol.ErrBadFormat}
	}
	sent, sentErr := strconv.ParseUint(args[0], 10, 52)
	until, untilErr := strconv.ParseUint(args[1], 10, 52)
	if sentErr != nil || untilErr != nil {
		return protocol.Reply{Err: protocol.ErrBadFormat}
	}
	l.extend(time.Duration(sent)*time.Microsecond, time.Duration(until)*time.Microsecond, n.clock.elapsed())
	return frontend.Line("OK")
}

func (l *link) extend(sent, until, now time.Duration) {
	offset := now - sent
	if l.hasDeadline {
		offset = min(offset, l.offset+(now-l.offsetAge)/maxDrift)
	}
	l.hasDeadline = true
	l.deadline = until + offset
	l.offset, l.offsetAge = offset, now
}
