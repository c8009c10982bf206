package backend

import (
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/heatsink-cache/heatsink/internal/feed"
	"github.com/heatsink-cache/heatsink/internal/talk"
)

// What is particular to a node of a Heatsink cluster.
//
// A write that the router gave up on must not run late, when it would undo the
// writes that went to another node meanwhile. So a link grants its node a lease,
// which ends before the link can time out, and the node runs nothing after it.

// A lease ends this fraction of the timeout early, for delay and drift, and is
// renewed when it could gain as much.
const leaseMargin = 8

// maxLeaseGap ends a link that has been idle. The node's idea of the router's
// clock loosens with time, and a new link sets it afresh.
const maxLeaseGap = time.Minute

var leaseEpoch = time.Now()

func (s *Server) inCluster() bool { return s.Boot != 0 }

func appendLease(out []byte, now, until time.Time) []byte {
	out = strconv.AppendInt(append(out, "cluster lease "...), now.Sub(leaseEpoch).Microseconds(), 10)
	return strconv.AppendInt(append(out, ' '), until.Sub(leaseEpoch).Microseconds(), 10)
}

// renewLease goes before a request.
func (l *link) renewLease() {
	timeout := l.server.currentTimeout()
	until := l.progress.Add(timeout - timeout/leaseMargin)
	if until.Sub(l.leasedUntil) < timeout/leaseMargin {
		return
	}
	l.leasedUntil = until
	out := l.conn.Output()
	*out = append(appendLease(*out, time.Now(), until), " noreply\r\n"...)
	l.pipeline.Interrupt()
}

// introduce makes a new connection a link to the node. If the node has been passed
// over, this waits until it has what was written to the others meanwhile.
func (s *Server) introduce(nc net.Conn) error {
	conn, doubts := talk.New(nc, s.currentTimeout()), s.health.doubts.Load()
	link := func() (string, error) {
		if doubts == s.health.resolvedDoubts.Load() {
			return conn.Ask(fmt.Sprint("cluster link ", s.Boot))
		}
		return conn.Ask(fmt.Sprint("cluster link ", s.Boot, " sync ", s.options.LiveMembers.Load()))
	}
	deadline := time.Now().Add(s.currentTimeout())
	line, err := link()
	for ; err == nil && line == feed.Again && time.Now().Before(deadline) && s.ctx.Err() == nil; line, err = link() {
		time.Sleep(feed.AgainPause)
	}
	if err == nil && line == "OK" {
		// A lease that is answered is known to have come quickly, and so sets the clocks.
		now := time.Now()
		line, err = conn.Ask(string(appendLease(nil, now, now)))
	}
	if err == nil && line != "OK" {
		err = fmt.Errorf("the node answered %+.60q", line)
	}
	if err == nil {
		s.health.resolvedDoubts.Store(doubts)
	}
	return err
}

// Doubt says that requests for this node may have gone to others.
func (s *Server) Doubt() { s.health.doubts.Add(1) }
