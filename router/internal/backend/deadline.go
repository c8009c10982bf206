package backend

import (
	"errors"
	"time"

	"github.com/heatsink-cache/heatsink/internal/remote/clusterlink"
	"github.com/heatsink-cache/heatsink/protocol"
)

// A write that the router gave up on must not run late, when it would undo the
// writes that went to another node meanwhile. So a link gives its member a deadline,
// which comes before the link can time out, and the node runs nothing after it.

// A link's deadline falls one part in deadlineMargin of the timeout before the link would time
// out, to allow for delay and for clock drift. A new deadline is sent only when it would be at
// least that much later than the last.
const deadlineMargin = 8

// maxIdleTime ends a link that has been idle. The node's idea of the router's
// clock loosens with time, and a new link sets it afresh.
const maxIdleTime = time.Minute

var deadlineEpoch = time.Now()

var errLate = errors.New("it got to a request after its deadline")

func appendDeadline(out []byte, now, until time.Time) []byte {
	return clusterlink.AppendDeadline(out, now.Sub(deadlineEpoch), until.Sub(deadlineEpoch))
}

// admit refuses nothing, and ends a link that has been idle for too long, so that the call gets a new one.
func (m *member) admit(loop int, _ *Call) (refusal protocol.Error) {
	l := m.server.lanes[loop].link
	if l != nil && l.pending.Len() == 0 && time.Since(l.progress) > maxIdleTime {
		l.retire()
	}
	return ""
}

// prepareWrite puts the call under a deadline.
func (*member) prepareWrite(l *link, c *Call) {
	l.extendDeadline()
	c.deadline = l.deadline.Sub(deadlineEpoch)
}

// extendDeadline sends the node a later deadline if one is due.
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

// explainRefusal returns the error with which a link ends when its member has refused a call. One
// that was merely late has answered within the timeout, so it is busy and not dead. Going to a
// replica, which may be just as busy, would only risk reading an older value there.
func (m *member) explainRefusal(c *Call) error {
	now := time.Since(deadlineEpoch)
	if now > c.deadline && !c.wasLate {
		c.wasLate = true
		return errLate
	}
	m.server.expectBackWithin(busyFor)
	return protocol.ErrNotReady
}

// sendAgain moves the calls of a link that has ended to a new one, in order.
func (l *link) sendAgain() {
	for l.pending.Len() > 0 {
		l.server.send(l.loopIndex, l.pending.Pop())
	}
}
