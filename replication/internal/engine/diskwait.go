package engine

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
)

// A diskWait is how the disk has held a stream up, since that last had nothing to send. A stream is in
// order, so every change waits behind a read. It must not wait for many, or the peer would fall behind.
type diskWait struct {
	spent   time.Duration
	since   time.Duration // zero unless the stream is waiting now
	wasSlow bool          // a read has been given up
}

// resume comes before each batch, and pause after one that has ended at a read.
func (d *diskWait) resume(now time.Duration) {
	if d.since != 0 {
		d.spent += now - d.since
		d.since = 0
	}
}

func (d *diskWait) pause(now time.Duration) { d.since = now }

func (d *diskWait) noteSlow() { d.wasSlow = true }

// reset is for a stream that has sent everything.
func (d *diskWait) reset() { *d = diskWait{} }

// allows reports whether an entry's value may be asked of the disk. An item of a fill can come later,
// and a touch seldom needs its value. Any other change would leave a hole, so it waits for as long as the disk works.
func (d *diskWait) allows(next entry) bool {
	isTouch := hlc.Token(next.version) != next.version
	canDoWithout := next.kind == kindFill || isTouch
	return !d.wasSlow && (!canDoWithout || d.spent < maxDiskWait)
}
