package netloop

import (
	"errors"
	"time"

	"github.com/heatsink-cache/heatsink/internal/inflight"
)

const (
	// longWait is how long a transfer may wait for room before the operator is told.
	longWait = 3 * time.Second
	// briefWait is how long a transfer may wait for room even if its connection is needed for another client.
	briefWait = time.Second
)

var (
	errStalled   = errors.New("it stopped reading its replies while memory was scarce")
	errLeft      = errors.New("it left while it waited for memory")
	errDisplaced = errors.New("it had waited longest for memory when there were too many clients")
)

// Patrol takes room back from clients that have stopped or left. Call it on the loop a few times
// a second, while the budget is tight.
func (l *Loop) Patrol() {
	now := time.Now()
	l.Each(func(c *Conn) {
		switch {
		case c.role == Server:
		case c.hasLeftItsWait():
			c.Close(errLeft)
		case c.hasStoppedReading(now):
			l.stallsEnded.Add(1)
			c.Close(errStalled)
		case c.hasStoppedSending(now):
			l.refusals.Add(1)
			c.inAccount.refuse()
			c.Poke()
		case c.HoldsUpOthers():
			c.Poke()
		case c.waited(now) > longWait:
			l.longWaits.Add(1)
		}
	})
}

// waited returns how long the connection has been waiting for room, which is 0 if it is not.
func (c *Conn) waited(now time.Time) (longest time.Duration) {
	for _, a := range [...]*account{&c.inAccount, &c.outAccount} {
		if a.room == Awaited {
			longest = max(longest, now.Sub(a.askedAt))
		}
	}
	return longest
}

// DisplaceWaiter closes the client that has waited longest for room, and reports whether there was
// one that had waited more than briefly. Call it on the loop, when there is no place for a new client.
//
// A client that gives up and closes its socket cannot be seen to have gone while the rest of its
// value is unread. If it connects again each time, its old connections would take every place.
func (l *Loop) DisplaceWaiter() bool {
	var oldest *Conn
	now, longest := time.Now(), briefWait
	l.Each(func(c *Conn) {
		if waited := c.waited(now); c.role == Client && waited > longest {
			oldest = c
			longest = waited
		}
	})
	if oldest == nil {
		return false
	}
	l.refusals.Add(1)
	oldest.Close(errDisplaced)
	return true
}

// hasLeftItsWait reports whether room would come too late to be of use.
func (c *Conn) hasLeftItsWait() bool {
	if c.outAccount.room == Awaited {
		return c.socket.hasFailed
	}
	if !c.AwaitsInputRoom() || !c.socket.hungUp || c.hasUnsent() {
		return false
	}
	// A client may hang up as soon as it has sent a whole request. TLS may hold a part of that.
	return len(c.in.pending())+sysArrived(c.socket.FD)+maxTLSHeldBytes < c.expected
}

// hasStoppedReading also judges a client that only waits for room, since it could not use it.
func (c *Conn) hasStoppedReading(now time.Time) bool {
	a := &c.outAccount
	if a.charged == 0 && a.room != Awaited {
		a.pace.Excuse()
		return false
	}
	taken := c.socket.takenBytes()
	if hasTakenAll := taken == c.socket.sentBytes && !c.hasUnsent(); hasTakenAll {
		a.pace.Excuse()
		return false
	}
	return a.gauge.HasStopped(a.pace.Still(taken, now), inflight.ReaderPatience(taken))
}

func (c *Conn) hasStoppedSending(now time.Time) bool {
	a := &c.inAccount
	if isMidRequest := c.want == WantInput && a.room == Granted; !isMidRequest {
		a.pace.Excuse()
		return false
	}
	return a.gauge.HasStopped(a.pace.Still(c.socket.arrivedBytes(), now), inflight.SenderPatience)
}

// HasMoved reports whether the peer is in the middle of a request or a reply, and has sent or
// taken any bytes since the last call.
func (c *Conn) HasMoved() bool {
	if len(c.in.pending()) == 0 && !c.hasUnsent() {
		return false
	}
	before := c.movedWhenAsked
	c.movedWhenAsked = c.socket.arrivedBytes() + c.socket.takenBytes()
	return c.movedWhenAsked != before
}

// progressBytes is how much must move to show that the peer is at work on a large transfer.
// The kernel takes small writes whether or not it is.
const progressBytes = 32 << 10

func (c *Conn) noteProgress() {
	c.progressAt = time.Now()
	c.movedBytes = 0
}

// MovedAt returns when a large transfer, in or out, last made progress.
func (c *Conn) MovedAt() time.Time { return c.progressAt }
