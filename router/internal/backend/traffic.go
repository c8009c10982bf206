package backend

import (
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/router/internal/config"
	"github.com/heatsink-cache/heatsink/router/internal/tally"
)

// This file measures a server's traffic. Nothing in it has a say in how calls are sent.

// latencySmoothing is how many samples it takes to move a lane's average most of the way.
const latencySmoothing = 16

// laneTraffic is changed only by the lane's loop.
type laneTraffic struct {
	results [tally.ResultCount]atomic.Uint64
	// unwritten calls wait for a connection, or for their turn on it. Written ones wait for their reply.
	unwritten, written atomic.Int64
	openLinks          atomic.Int32
	hasConnected       atomic.Bool
	latencyNanos       atomic.Int64 // a moving average, or zero before the first sample
}

// linkTraffic is what a link remembers in order to keep its lane's figures.
type linkTraffic struct {
	unwritten, written int // its shares of the lane's
	// clock is the link's latest reading of the time. It is fresh when a reply comes, and when a call
	// is written to an idle link. So only such calls are timed, which needs no reading of its own.
	clock      time.Time
	timedSince time.Time // zero unless the oldest call is being timed
}

func (l *link) countOpened() {
	l.lane.traffic.openLinks.Add(1)
	l.lane.traffic.hasConnected.Store(true)
	l.lane.tally.Opened.Add(1)
}

func (l *link) countClosed() {
	l.setShares(0, 0)
	if l.conn != nil {
		l.lane.traffic.openLinks.Add(-1)
		l.lane.tally.Closed.Add(1)
	}
}

// countPending brings the lane's figures up to date with the link's queue.
func (l *link) countPending() {
	if !l.closed {
		l.setShares(l.pending.Len()-l.written.Calls(), l.written.Calls())
	}
}

func (l *link) setShares(unwritten, written int) {
	setShare(&l.lane.traffic.unwritten, &l.traffic.unwritten, unwritten)
	setShare(&l.lane.traffic.written, &l.traffic.written, written)
}

// setShare changes one link's part of a total. A lane has several links while one is being retired.
func setShare(total *atomic.Int64, share *int, calls int) {
	if calls != *share {
		total.Add(int64(calls - *share))
		*share = calls
	}
}

func (l *link) countReply(c *Call) {
	l.server.countResult(l.lane, c, c.Failure)
	if l.traffic.timedSince.IsZero() {
		return
	}
	sample := int64(l.traffic.clock.Sub(l.traffic.timedSince))
	l.traffic.timedSince = time.Time{}
	if average := l.lane.traffic.latencyNanos.Load(); average != 0 {
		sample = average + (sample-average)/latencySmoothing
	}
	l.lane.traffic.latencyNanos.Store(sample)
}

func (s *Server) countFailure(lane *lane, c *Call, failure config.Failures) {
	lane.failures.Add(1)
	s.countResult(lane, c, failure)
}

func (s *Server) countResult(lane *lane, c *Call, failure config.Failures) {
	result := tally.ResultOf(&c.Request, &c.Reply, failure)
	lane.traffic.results[result].Add(1)
	if command, ok := tally.CommandOf(&c.Request); ok {
		lane.tally.Sent[c.Class][command][result].Add(1)
	}
	if failure&(config.Unreachable|config.ConnectTimeout|config.Timeout|config.Broken) != 0 {
		s.wasUnreachable.Store(failure&(config.Unreachable|config.ConnectTimeout) != 0)
	}
}

// A LinkState is the state of one loop's connection to a server.
type LinkState uint8

// The states, in the order in which mcrouter lists them.
const (
	LinkNew LinkState = iota // it has not been needed yet
	LinkUp
	LinkDown // the server is down
	LinkClosed
	LinkStateCount
)

// Traffic is what a server has been sent, and how it has answered.
type Traffic struct {
	Results [tally.ResultCount]uint64
	// Unwritten and InFlight are the calls that are under way.
	Unwritten, InFlight int
	// Latency is a moving average. It is zero until a call has been timed.
	Latency time.Duration
	Links   [LinkStateCount]int
	// Unreachable means that the latest link to fail could not connect.
	Unreachable bool
}

// Traffic returns the server's traffic.
func (s *Server) Traffic() Traffic {
	t := Traffic{Unreachable: s.wasUnreachable.Load()}
	isDown := s.IsDown() || s.health.silence.Load() != nil
	var timedLanes time.Duration
	for i := range s.lanes {
		lane := &s.lanes[i].traffic
		for result := range t.Results {
			t.Results[result] += lane.results[result].Load()
		}
		t.Unwritten += int(lane.unwritten.Load())
		t.InFlight += int(lane.written.Load())
		if latency := lane.latencyNanos.Load(); latency != 0 {
			t.Latency += time.Duration(latency)
			timedLanes++
		}
		t.Links[lane.linkState(isDown)]++
	}
	t.Latency /= max(timedLanes, 1)
	return t
}

func (t *laneTraffic) linkState(serverIsDown bool) LinkState {
	switch {
	case serverIsDown:
		return LinkDown
	case t.openLinks.Load() > 0:
		return LinkUp
	case t.hasConnected.Load():
		return LinkClosed
	}
	return LinkNew
}

// FailuresInARow returns how many links or checks have failed since the server last answered.
// A server that refuses a connection gets no strike, so that counts as one.
func (s *Server) FailuresInARow() int {
	strikes := int(s.health.strikes.Load())
	if s.IsDown() || s.health.silence.Load() != nil {
		return max(strikes, 1)
	}
	return strikes
}

// Timeout returns what SetTimeout was last given.
func (s *Server) Timeout() time.Duration { return s.currentTimeout() }
