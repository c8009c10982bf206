package retry

import (
	"cmp"
	"math/rand/v2"
	"time"
)

const (
	firstPause = 20 * time.Millisecond
	maxPause   = time.Second
)

// A Backoff paces the probes of a server that is down. The zero value starts with the
// shortest pause.
type Backoff struct {
	// Least and Most replace the usual limits, unless they are zero. No pause is then shorter
	// than Least, and the pauses stop growing once none is shorter than Most.
	Least, Most time.Duration

	limit time.Duration // of the latest pause
}

// Next returns the pause before the next probe. Its limit doubles each time, up to maxPause.
// The pause is between half of that limit and all of it, chosen at random so that those who
// lost a server at the same moment do not all probe it together.
func (b *Backoff) Next() time.Duration {
	first, last := cmp.Or(2*b.Least, firstPause), cmp.Or(2*b.Most, maxPause)
	b.limit = max(min(2*b.limit, last), first)
	return b.limit/2 + rand.N(b.limit/2)
}

// Reset goes back to the shortest pause.
func (b *Backoff) Reset() { b.limit = 0 }
