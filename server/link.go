package server

import (
	"strconv"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/server/internal/flashtier"
)

// A link is a connection from a router. A router can ask another node, so when the whole
// node is in doubt it refuses the request instead of answering with a miss. It then
// refuses every later request on the link too, so the router knows that none of them ran.
type link struct {
	refused bool
	isLate  bool // the batch at hand is past the deadline

	// The router promises not to give up on the link before a deadline, which is kept
	// here in this node's time.
	hasDeadline bool
	deadline    time.Duration
	// offset turns the router's time into this node's. It is the smallest difference
	// seen between the two, because that came from the message with the least delay.
	offset   time.Duration
	offsetAt time.Duration // when offset was last worked out
	// longestLease is the most time that a deadline has allowed. That is a little under the router's timeout.
	longestLease time.Duration
}

// refuses reports whether r must not be carried out. A read that is late does no harm, and is
// usual behind many large replies.
func (l *link) refuses(r *protocol.Request) bool {
	return l.refused || l.isLate && (r.Changes() || r.Op == protocol.OpFlush)
}

// lease returns what bounds a wait for the disk. The link is nil for a client that is not a router.
func (l *link) lease() flashtier.Lease {
	if l == nil {
		return flashtier.Lease{}
	}
	return flashtier.Lease{Deadline: l.deadline, Length: l.longestLease}
}

// maxDrift bounds how fast two machines' clocks drift apart: by one part in this many.
const maxDrift = 5000

// link answers "cluster link BOOT [sync MEMBERS]". With sync, the answer waits until this node
// has received whatever the router wrote to other members while it was avoiding this one.
func (m *member) link(s *frontend.Session, args []string) protocol.Reply {
	if len(args) == 0 || args[0] != strconv.FormatUint(m.Self().Boot, 10) {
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
	cancel = m.Sync(members, func(synced bool) {
		if synced {
			answer("OK")
		} else {
			answer(feed.Again)
		}
	})
	return protocol.Reply{}
}

// extendDeadline takes "cluster lease NOW UNTIL", in the router's microseconds.
func (m *member) extendDeadline(s *frontend.Session, args []string) protocol.Reply {
	l := s.Executor().(*executor).link
	if l == nil || len(args) != 2 {
		return protocol.Reply{Err: protocol.ErrBadFormat}
	}
	sent, sentErr := strconv.ParseUint(args[0], 10, 52)
	until, untilErr := strconv.ParseUint(args[1], 10, 52)
	if sentErr != nil || untilErr != nil {
		return protocol.Reply{Err: protocol.ErrBadFormat}
	}
	// Go clients may be as many as any other clients, but send deadlines only on links that carry no values.
	s.Conn.SetRole(netloop.Router)
	l.extend(time.Duration(sent)*time.Microsecond, time.Duration(until)*time.Microsecond, m.node.clock.Elapsed())
	return frontend.Line("OK")
}

func (l *link) extend(sent, until, now time.Duration) {
	offset := now - sent
	if l.hasDeadline {
		offset = min(offset, l.offset+(now-l.offsetAt)/maxDrift)
	}
	l.hasDeadline = true
	l.deadline = until + offset
	l.offset = offset
	l.offsetAt = now
	l.longestLease = max(l.longestLease, until-sent)
}
