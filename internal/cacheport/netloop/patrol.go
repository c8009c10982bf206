package netloop

import (
	"errors"
	"time"

	"github.com/heatsink-cache/heatsink/internal/inflight"
)

// longWait is how long a transfer waits for room before it tries to overdraw its share.
const longWait = 3 * time.Second

var errStalled = errors.New("it stopped reading its replies while memory was scarce")

// Patrol takes room back from clients that have stopped, and helps along those that have waited
// long. Call it on the loop a few times a second, while the budget is tight.
func (l *Loop) Patrol() {
	now := time.Now()
	l.Each(func(c *Conn) {
		if c.role == Server {
			return
		}
		if c.hasStoppedReading(now) {
			l.stallsEnded.Add(1)
			c.Close(errStalled)
			return
		}
		if c.hasStoppedSending(now) {
			l.refusals.Add(1)
			c.inAccount.refuse()
			c.Poke()
		}
		l.helpAlong(&c.inAccount, now)
		l.helpAlong(&c.outAccount, now)
	})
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

func (l *Loop) helpAlong(a *account, now time.Time) {
	if a.room != Awaited || now.Sub(a.askedAt) < longWait {
		return
	}
	l.longWaits.Add(1)
	if a.gauge.Overdraw(a.ticket) {
		a.isOverdrawn = true
	}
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
