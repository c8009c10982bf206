package backend

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/internal/remote/clusterlink"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/protocol"
)

// This file has what is particular to a member of a Heatsink cluster.
//
// A write that the router gave up on must not run late, when it would undo the
// writes that went to another node meanwhile. So a link gives its node a deadline,
// which comes before the link can time out, and the node runs nothing after it.

// A link's deadline falls one part in deadlineMargin of the timeout before the link would time
// out, to allow for delay and for clock drift. A new deadline is sent only when it would be at
// least that much later than the last.
const deadlineMargin = 8

// maxIdleTime ends a link that has been idle. The node's idea of the router's
// clock loosens with time, and a new link sets it afresh.
const maxIdleTime = time.Minute

// maxWaitForOthers bounds the wait for calls on other members, since one of those may hang.
const maxWaitForOthers = 30 * time.Millisecond

var deadlineEpoch = time.Now()

func (s *Server) inCluster() bool { return s.Boot != 0 }

func appendDeadline(out []byte, now, until time.Time) []byte {
	return clusterlink.AppendDeadline(out, now.Sub(deadlineEpoch), until.Sub(deadlineEpoch))
}

// extendDeadline sends the node a later deadline if one is due. It is called before each
// request is written.
func (l *link) extendDeadline() {
	timeout := l.server.currentTimeout()
	until := l.progress.Add(timeout - timeout/deadlineMargin)
	if until.Sub(l.deadline) < timeout/deadlineMargin {
		return
	}
	l.deadline = until
	out := l.conn.Output()
	*out = append(appendDeadline(*out, time.Now(), until), " noreply\r\n"...)
	l.pipeline.Interrupt()
}

// maxBackgroundSyncs are under way at once. A sync makes work for every member. If a router
// synced all the members of an overloaded cluster together, none would finish in time.
const maxBackgroundSyncs = 3

// syncTurns keeps to maxBackgroundSyncs. The zero value is ready for use.
type syncTurns struct {
	once  sync.Once
	taken chan struct{}
}

// take waits for a turn, or for ctx to end.
func (t *syncTurns) take(ctx context.Context) (giveBack func()) {
	t.once.Do(func() { t.taken = make(chan struct{}, maxBackgroundSyncs) })
	select {
	case t.taken <- struct{}{}:
		return func() { <-t.taken }
	case <-ctx.Done():
		return func() {}
	}
}

// SyncNow has a new member catch up in the background. Left to its first use, that might
// fall at the very moment when another member fails and this one is needed.
func (s *Server) SyncNow() {
	s.background.Go(func() {
		defer s.options.syncTurns.take(s.ctx)()
		nc, err := s.dial(s.ctx)
		if err != nil {
			s.markDown(err)
			return
		}
		_ = nc.Close()
	})
}

// awaitCallsOnOthers returns once the other members have answered all that they have been sent.
// Some of that may be for this member's keys, and a sync covers only what has been carried out.
func (s *Server) awaitCallsOnOthers() {
	answered := make(chan struct{})
	var awaited atomic.Int64
	done := func() {
		if awaited.Add(-1) == 0 {
			close(answered)
		}
	}
	others := s.options.InUse()
	awaited.Store(int64(len(s.options.Loops)))
	for i, loop := range s.options.Loops {
		loop.Post(func() {
			defer done()
			for _, other := range others {
				if l := other.lanes[i].link; l != nil && l.conn != nil && l.pending.Len() > 0 {
					awaited.Add(1)
					l.watchers.Push(watcher{finished: l.finished + uint64(l.pending.Len()), then: done})
				}
			}
		})
	}
	select {
	case <-answered:
	case <-time.After(maxWaitForOthers):
	}
}

// introduce makes a new connection a link to the node. If the node has been passed
// over, this waits until it has what was written to the others meanwhile.
func (s *Server) introduce(nc net.Conn) error {
	conn := talk.New(nc, s.currentTimeout())
	doubts := s.health.doubts.Load()
	var err error
	if doubts == s.health.resolvedDoubts.Load() {
		err = clusterlink.Open(conn.Ask, s.Boot)
	} else {
		err = s.sync(conn)
	}
	if err != nil {
		return err
	}
	// The node relates the router's clock to its own by the deadline that reached it fastest.
	// This one is answered within the timeout, so it cannot have been delayed for long.
	now := time.Now()
	if err := clusterlink.ExpectOK(conn.Ask(string(appendDeadline(nil, now, now)))); err != nil {
		return err
	}
	s.health.resolvedDoubts.Store(doubts)
	return nil
}

// sync makes conn a link, once the node has all that was sent to other members in its stead.
func (s *Server) sync(conn *talk.Conn) error {
	s.awaitCallsOnOthers()
	ctx, cancel := context.WithTimeout(s.ctx, s.currentTimeout())
	defer cancel()
	return clusterlink.Sync(ctx, conn.Ask, s.Boot, s.options.LiveMembers.Load)
}

// Doubt says that requests for this node may have gone to others.
func (s *Server) Doubt() { s.health.doubts.Add(1) }

// busyFor is the longest that a member which has failed a link's requests is expected back at any moment.
const busyFor = 2 * time.Second

var errLate = errors.New("it got to a request after its deadline")

// explainRefusal returns the error with which a link ends when its member has refused a call. One
// that was merely late has answered within the timeout, so it is busy and not dead. Going to a
// replica, which may be just as busy, would only risk reading an older value there.
func (l *link) explainRefusal(c *Call) error {
	now := time.Since(deadlineEpoch)
	if now > c.deadline && !c.wasLate {
		c.wasLate = true
		return errLate
	}
	l.server.expectBackWithin(busyFor)
	return protocol.ErrNotReady
}

// sendAgain moves the calls of a link that has ended to a new one, in order.
func (l *link) sendAgain() {
	for l.pending.Len() > 0 {
		l.server.send(l.loopIndex, l.pending.Pop())
	}
}

// noteSilence follows a timeout on a link. One is enough to send a member's calls to other holders.
// A call that has no other gives the member as many timeouts as it would give any server.
func (s *Server) noteSilence() {
	timeoutsLeft := s.options.TimeoutsUntilDown - 1
	s.expectBackWithin(min(time.Duration(timeoutsLeft)*s.currentTimeout(), busyFor))
}

// expectBackWithin has the member count as busy for at least that long.
func (s *Server) expectBackWithin(wait time.Duration) {
	until := int64(time.Since(deadlineEpoch) + wait)
	s.health.busyUntil.Store(max(until, s.health.busyUntil.Load()))
}

// IsBusy reports whether the member has only just failed calls, by refusing them or by being too
// slow. So it is probably running, and a sync is likely to bring it back at once.
func (s *Server) IsBusy() bool {
	return time.Since(deadlineEpoch) < time.Duration(s.health.busyUntil.Load())
}
