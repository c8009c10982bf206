package flashtier

import "time"

const (
	// maxSilence is how long a connection waits for the disk, in all, between two bytes of its output.
	// A router's timeout is 250 ms unless it says otherwise, and the rest of that is for a busy machine.
	//
	// A limit for each value would not do, since a miss inside a get line sends no bytes. Nor would
	// a limit for each line, since a healthy disk can take longer than any over a long one.
	maxSilence = 150 * time.Millisecond

	// Each value that the disk gives makes up for fairWait of waiting. So a disk that keeps that pace
	// never uses patience up, even in a pipeline of writes that have no replies.
	fairWait = 5 * time.Millisecond

	// After maxFailures values in a row that did not come, even the page cache is not asked until the
	// connection has sent something. A struggling system takes its time to say no, too.
	maxFailures = 8

	// A connection that has not waited for freshStartAfter starts afresh. Otherwise one that sends
	// only quiet requests would never wait for the disk again, once that had been slow.
	freshStartAfter = 250 * time.Millisecond
)

// A Lease is what a router has promised a node: not to give up on the connection before a deadline.
// The node refuses the writes that it reaches after that. The zero value is no lease.
type Lease struct {
	Deadline time.Duration // on the node's clock
	Length   time.Duration // how far ahead the router sets its deadlines, which is most of its timeout
}

// patience decides how long one connection may wait for the disk. It does no I/O, and is told the time.
type patience struct {
	// silence is the waiting since the connection's last output, and lag is all its recent
	// waiting. Both are less what values have made up for, and neither exceeds maxSilence.
	silence, lag time.Duration
	// failures counts the values that have not come, since the last value or the last bytes sent.
	failures int
	// changedAt is when the latest wait began or ended, or the latest failure was.
	changedAt time.Duration
}

// allowsRead reports whether a value may be asked for at all. It comes before each read.
func (p *patience) allowsRead(now time.Duration) bool {
	if now-p.changedAt > freshStartAfter {
		*p = patience{}
	}
	return p.failures < maxFailures
}

// left returns how long a wait that begins now may last. It is not positive if there must be none.
func (p *patience) left(now time.Duration, lease Lease) time.Duration {
	if lease.Length <= 0 {
		return maxSilence - p.silence
	}
	// A lease is seven eighths of the router's timeout, so this is half of the timeout.
	limit := min(maxSilence, lease.Length*4/7)
	// Writes may be queued behind this request, so the wait ends well before they would be late.
	beforeDeadline := lease.Deadline - limit/2 - now
	// A long get outlasts its deadline even on a healthy disk, so that binds only one that lags.
	return min(limit-p.silence, max(beforeDeadline, limit-p.lag))
}

func (p *patience) beginWait(now time.Duration) { p.changedAt = now }

func (p *patience) endWait(now time.Duration) {
	waited := now - p.changedAt
	p.silence = min(p.silence+waited, maxSilence)
	p.lag = min(p.lag+waited, maxSilence)
	p.changedAt = now
}

// noteValue follows each value that has come from the disk itself, and not from a cache.
func (p *patience) noteValue() {
	p.silence = max(p.silence-fairWait, 0)
	p.lag = max(p.lag-fairWait, 0)
}

func (p *patience) noteFailure(now time.Duration) {
	p.failures++
	p.changedAt = now
}

func (p *patience) forgetFailures() { p.failures = 0 }

func (p *patience) noteOutput() { p.silence = 0 }
