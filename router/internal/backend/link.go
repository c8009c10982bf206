package backend

import (
	"context"
	"errors"
	"io"
	"os"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
	"github.com/heatsink-cache/heatsink/internal/fifo"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/config"
	"github.com/heatsink-cache/heatsink/router/internal/flow"
)

// Past either limit, a link refuses further calls at once.
const (
	maxPendingCalls = 64 << 10
	maxPendingBytes = 64 << 20
)

// timePerValueByte is added to the timeout for each byte of a value, since a server can say nothing
// until it has the whole of it. It allows for 100 MB a second.
const timePerValueByte = 10 * time.Nanosecond

// busyPrefix has the code with which a server tells mcrouter that it is busy.
const busyPrefix = "SERVER_ERROR 307 "

var errTimeout = errors.New("no progress within the timeout")

// A link is one loop's connection to a server, from dialling to its first failure.
type link struct {
	server    *Server
	lane      *lane
	loop      *netloop.Loop
	loopIndex int
	conn      *netloop.Conn // nil while dialling
	can       abilities     // known once there is a conn

	pipeline     protocol.Pipeline
	pending      fifo.Queue[*Call]
	pendingBytes int
	// written is the first of the pending calls, which have gone to conn.
	written flow.Link

	// progress is when the server last sent anything, or the wait for it began, plus the time
	// allowed for values. It never goes back, because deadlines have been given from it.
	progress time.Time
	timer    *time.Timer
	timing   bool      // whether the timer is running
	deadline time.Time // the latest deadline that the node was given; see deadline.go

	// Each watcher waits for the calls that were pending when it was added. finished counts
	// the calls that have been answered, which shows when a watcher's wait is over.
	watchers fifo.Queue[watcher]
	finished uint64

	traffic linkTraffic

	retired, closed bool
}

// A watcher is told when its link's count of finished calls reaches its own.
type watcher struct {
	finished uint64
	then     func()
}

func newLink(s *Server, loop int) *link {
	l := &link{server: s, lane: &s.lanes[loop], loop: s.options.Loops[loop], loopIndex: loop, retired: s.ctx.Err() != nil}
	s.background.Go(func() {
		// The dial does not end with s.ctx, because calls that are already queued when
		// the server is retired still need the connection.
		nc, can, err := s.recovery.connect(context.Background())
		if err == nil {
			err = l.loop.Adopt(nc, func(conn *netloop.Conn) netloop.Handler { return l.open(conn, can) })
		}
		if err != nil {
			l.loop.Post(func() { l.Closed(err) })
		}
	})
	return l
}

func (l *link) open(conn *netloop.Conn, can abilities) netloop.Handler {
	l.conn = conn
	l.can = can
	l.pipeline.NarrowTTLs = !can.readsLateDates
	conn.SetRole(netloop.Server)
	l.countOpened()
	l.startTiming()
	unadapted := l.adaptPending()
	l.writeWaiting()
	for _, c := range unadapted {
		l.refuseUnadapted(c)
	}
	return l
}

// adaptPending goes through the calls that came while the link was dialling. It takes out and returns
// those that cannot be sent.
func (l *link) adaptPending() (unadapted []*Call) {
	for range l.pending.Len() {
		c := l.pending.Pop()
		if l.can.adapt(c) {
			l.pending.Push(c)
		} else {
			l.pendingBytes -= len(c.Request.Value)
			unadapted = append(unadapted, c)
		}
	}
	return unadapted
}

func (l *link) isFull() bool {
	return l.pending.Len() >= maxPendingCalls || l.pendingBytes >= maxPendingBytes
}

func (l *link) send(c *Call) {
	if l.conn != nil && !l.can.adapt(c) {
		l.refuseUnadapted(c)
		return
	}
	l.pending.Push(c)
	l.pendingBytes += len(c.Request.Value)
	if l.conn != nil {
		l.writeWaiting()
	} else {
		l.countPending()
	}
}

// writeWaiting writes the pending calls whose turn has come.
func (l *link) writeWaiting() {
	for l.written.Calls() < l.pending.Len() && l.written.Admits() {
		c := l.pending.At(l.written.Calls())
		size := len(c.Request.Value)
		if l.conn.RoomFor(size) == netloop.Awaited {
			break
		}
		if l.written.Calls() == 0 {
			l.startTiming()
			l.traffic.timedSince = l.traffic.clock
		}
		if size > netloop.SmallBytes {
			l.progress = l.progress.Add(time.Duration(size) * timePerValueByte)
			l.conn.Grow(size)
		}
		l.write(c)
		l.written.Start(size)
		l.conn.DoneWithRoom()
	}
	l.countPending()
}

// write leaves the request for the next turn, when all of this turn's go in one write.
func (l *link) write(c *Call) {
	l.server.recovery.prepareWrite(l, c)
	r := c.onWire()
	key, out := r.Key, l.conn.Output()
	r.Key = key[c.KeyStart:]
	*out, c.ticket = l.pipeline.Append(*out, l.conn.Unsent(), r)
	r.Key = key
	c.ranBefore = c.MayHaveRun
	c.MayHaveRun = true
	l.conn.Wake()
}

// Receive implements netloop.Handler.
func (l *link) Receive(in []byte) (consumed int, next netloop.Want) {
	l.noteProgress()
	for !l.closed {
		c, n, done, err := l.decode(in[consumed:])
		consumed += n
		if done && c.Reply.Err == protocol.ErrNotReady {
			if refusal := l.server.recovery.explainRefusal(c); refusal != nil {
				l.conn.Close(refusal) // A member refuses everything on this link from now on.
				break
			}
		}
		if err != nil {
			l.conn.Close(err)
		}
		if !done {
			if c != nil {
				l.conn.Expect(c.Reply.Size)
			}
			break
		}
		l.finish(c)
	}
	if !l.closed {
		l.writeWaiting()
	}
	if l.conn.InputEnded() || l.retired && l.pending.Len() == 0 {
		l.conn.Close(io.EOF)
	}
	return consumed, netloop.WantInput
}

func (l *link) decode(in []byte) (c *Call, n int, done bool, err error) {
	if l.written.Calls() == 0 {
		n, done, err = l.pipeline.Decode(in, nil, protocol.Ticket{}, nil)
		return nil, n, done, err
	}
	c = l.pending.At(0)
	r := c.onWire()
	key := r.Key
	r.Key = key[c.KeyStart:]
	n, done, err = l.pipeline.Decode(in, r, c.ticket, &c.Reply)
	r.Key = key
	return c, n, done, err
}

func (l *link) finish(c *Call) {
	l.pending.Pop()
	l.pendingBytes -= len(c.Request.Value)
	l.written.Replied(len(c.Request.Value), len(c.Reply.Value))
	l.server.noteAnswer()
	l.finished++
	for l.watchers.Len() > 0 && l.watchers.At(0).finished <= l.finished {
		l.watchers.Pop().then()
	}
	if c.classic != nil {
		c.completeClassicReply()
	}
	if c.mends != 0 && c.Reply.Err == "" {
		l.server.recovery.noteMended(c)
	}
	if c.Reply.Err == feed.ErrCatchingUp {
		c.MayHaveRun = c.ranBefore
	}
	if err := c.Reply.Err; err != protocol.ErrTooLarge && strings.HasPrefix(string(err), "SERVER_ERROR") {
		c.Failure = config.ServerError
		if strings.HasPrefix(string(err), busyPrefix) {
			c.Failure = config.Busy
		}
		l.lane.failures.Add(1)
		if c.Request.Op == protocol.OpDelete {
			// Only a delete needs replaying: a server that fails a set drops the old value itself.
			l.server.recovery.noteFailure(c, c.Failure)
		}
	}
	l.countReply(c)
	c.Owner.Finish()
}

func (l *link) noteProgress() {
	now := time.Now()
	l.traffic.clock = now
	if now.After(l.progress) {
		l.progress = now
	}
}

func (l *link) startTiming() {
	l.noteProgress()
	switch {
	case l.timer == nil:
		l.timer = l.loop.After(l.server.currentTimeout(), l.checkProgress)
	case !l.timing:
		l.timer.Reset(l.server.currentTimeout())
	}
	l.timing = true
}

func (l *link) checkProgress() {
	l.timing = !l.closed && l.written.Calls() > 0
	if !l.timing {
		return
	}
	if l.conn.AwaitsInputRoom() {
		l.noteProgress() // It is the router that is not reading.
	}
	if moved := l.conn.MovedAt(); moved.After(l.progress) {
		l.progress = moved // The server is still taking a large value.
	}
	if left := l.server.currentTimeout() - time.Since(l.progress); left > 0 {
		l.timer.Reset(left)
	} else {
		l.conn.Close(errTimeout)
	}
}

func (l *link) retire() {
	l.detach()
	l.retired = true
	if l.conn != nil && l.pending.Len() == 0 {
		l.conn.Close(nil)
	}
}

func (l *link) detach() {
	if l.lane.link == l {
		l.lane.link = nil
	}
}

// Closed implements netloop.Handler. It also ends a link that could not be dialled.
func (l *link) Closed(err error) {
	l.closed = true
	l.countClosed()
	l.detach()
	if l.timer != nil {
		l.timer.Stop()
	}
	for l.watchers.Len() > 0 {
		l.watchers.Pop().then()
	}
	if errors.Is(err, protocol.ErrNotReady) || errors.Is(err, errLate) {
		// Once a member has refused a call, it runs none of those behind it.
		for i := range l.written.Calls() {
			c := l.pending.At(i)
			c.MayHaveRun = c.ranBefore
		}
	}
	if errors.Is(err, errLate) {
		l.sendAgain()
		return
	}
	failure := config.Broken
	switch {
	case errors.Is(err, errTimeout) || os.IsTimeout(err):
		failure = config.Timeout
		if l.conn == nil && l.server.wasConnecting(err) {
			failure = config.ConnectTimeout
		}
		l.lane.timeouts.Add(1)
		l.server.noteSilence()
		l.server.noteStrike(err)
	case l.conn == nil:
		failure = config.Unreachable
		l.server.markDown(err)
	case l.pending.Len() > 0 || errors.Is(err, protocol.ErrGarbled):
		l.server.noteStrike(err)
	}
	for l.pending.Len() > 0 {
		l.server.fail(l.lane, l.pending.Pop(), failure)
	}
}
