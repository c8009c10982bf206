package engine

import (
	"slices"
	"time"
)

// This file is a simulated node's flash, which can be slow or lose values.

// simValueBytes is the length of a key's value, which is enough for it to go to the disk.
const simValueBytes = 16

// A simDisk keeps the values that a node's store has moved out of memory.
type simDisk struct {
	values    map[uint64][]byte // by place
	lastPlace uint64
	slowUntil time.Duration
	slowReads map[uint64]slowRead // by place
	// failingUntil is how long some of its reads will find their values lost.
	failingUntil time.Duration
}

type slowRead struct{ began, askedAt time.Duration }

func (d *simDisk) Append(_ []byte, value [][]byte) (place uint64, ok bool) {
	d.lastPlace++
	d.values[d.lastPlace] = slices.Concat(value...)
	return d.lastPlace, true
}

func (d *simDisk) Release(place uint64, _, _ int) { delete(d.values, place) }

// spillAll moves to the disk every value that is not being read.
func (n *simNode) spillAll() {
	now := seconds(n.now())
	for more := true; more; {
		more = n.store.Spill(now, now)
	}
}

// ReadFromDisk implements Sender.
func (n *simNode) ReadFromDisk(key []byte, place uint64, _ int) ([]byte, DiskResult) {
	w := n.world
	switch {
	case w.now < n.disk.slowUntil:
		return nil, n.disk.readSlowly(place, w.now)
	case w.chance(8):
		return nil, DiskIsReading
	case w.now < n.disk.failingUntil && w.chance(3):
		w.oracle.noteDiskLoss(n, key)
		return nil, DiskLost
	}
	return n.disk.values[place], DiskGave
}

// readSlowly keeps its caller waiting for as long as a real reader would, and then gives up.
func (d *simDisk) readSlowly(place uint64, now time.Duration) DiskResult {
	const patience = 200 * time.Millisecond
	read := d.slowReads[place]
	if wasAbandoned := now-read.askedAt > 2*simStep; wasAbandoned {
		read.began = now
	}
	read.askedAt = now
	d.slowReads[place] = read
	if now-read.began < patience {
		return DiskIsReading
	}
	delete(d.slowReads, place)
	return DiskIsSlow
}

// ReadAhead implements Sender.
func (*simNode) ReadAhead([]byte, uint64, int) (more bool) { return false }

func (w *world) slowDownDisk(n *simNode, d time.Duration) {
	w.note("the disk of " + n.String() + " is slow for " + d.String())
	n.disk.slowUntil = w.now + d
}

func (w *world) harmDisk(n *simNode, d time.Duration) {
	w.note("the disk of " + n.String() + " loses values for " + d.String())
	n.disk.failingUntil = w.now + d
}
