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

// note takes the result of asking for a value. The time counts only once a read has ended, so
// that every read which is begun either gives its value or shows that the disk is slow.
func (d *diskWait) note(result DiskResult, now time.Duration) {
	if d.since == 0 {
		d.since = now
	}
	if result == DiskIsReading {
		return
	}
	d.spent += now - d.since
	d.since = 0
	d.wasSlow = result == DiskIsSlow
}

// reset is for a stream that has sent everything.
func (d *diskWait) reset() { *d = diskWait{} }

// allows reports whether an entry's value may be asked of the disk. An item of a fill can come later,
// and a touch seldom needs its value. Any other change would leave a hole, so it waits for as long as the disk works.
func (d *diskWait) allows(next entry) bool {
	isTouch := hlc.Token(next.version) != next.version
	canDoWithout := next.kind == kindFill || isTouch
	return !d.wasSlow && (!canDoWithout || d.spent < maxDiskWait)
}
