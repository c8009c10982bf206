package netloop

import (
	"errors"
	"time"
)

const (
	// MaxRoomWait is how long a transfer waits for room before it is refused.
	MaxRoomWait = 3 * time.Second
	// A connection that holds memory is stalled until it has moved progressBytes. It may be so for
	// briefStall while others wait for that memory, and for longStall while it is merely scarce.
	progressBytes = 32 << 10
	briefStall    = time.Second
	longStall     = 30 * time.Second
)

var errStalled = errors.New("it stopped reading its replies while memory was scarce")

// Patrol refuses the transfers that have waited too long for room, and takes room back from
// connections that have stalled. Call it on the loop a few times a second, while the budget is tight.
func (l *Loop) Patrol() {
	now := time.Now()
	l.Each(func(c *Conn) {
		if c.role != Server {
			c.endLongWait(&c.inAccount, now)
			c.endLongWait(&c.outAccount, now)
			c.endStall(now)
		}
	})
}

func (c *Conn) endLongWait(a *account, now time.Time) {
	if a.room == Awaited && now.Sub(a.askedAt) > MaxRoomWait {
		c.refuse(a)
	}
}

func (c *Conn) refuse(a *account) {
	a.refuse()
	c.loop.refusals.Add(1)
	c.Poke()
}

func (c *Conn) endStall(now time.Time) {
	if !c.hasOverstayed(now) {
		return
	}
	// The kernel reports a socket only once much has moved, so a slow peer can look like a stalled one.
	c.socket.readable = true
	c.socket.writable = true
	c.serve()
	switch {
	case c.closed || !c.hasOverstayed(now):
	case c.hasUnsent():
		c.loop.stallsEnded.Add(1)
		c.Close(errStalled)
	case c.want == WantInput && c.inAccount.room == Granted:
		c.refuse(&c.inAccount)
		c.serve() // so that its room goes to a waiter before another connection is judged
	}
}

func (c *Conn) hasOverstayed(now time.Time) bool {
	stalled := now.Sub(c.progressAt)
	return c.inAccount.isOverdue(stalled) || c.outAccount.isOverdue(stalled)
}

func (a *account) isOverdue(stalled time.Duration) bool {
	switch {
	case a.charged == 0:
		return false
	case a.gauge.HasWaiters():
		return stalled > briefStall
	default:
		return stalled > longStall && a.gauge.IsTight()
	}
}

func (c *Conn) noteProgress() {
	c.progressAt = time.Now()
	c.movedBytes = 0
}

// MovedAt returns when a large transfer, in or out, last made progress.
func (c *Conn) MovedAt() time.Time { return c.progressAt }
