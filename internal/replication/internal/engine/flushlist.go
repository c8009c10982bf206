package engine

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/protocol"
)

const (
	// keptFlushes flushes of prefixes are kept for the members that are away.
	keptFlushes = 4096
	// maxKeptFlushes bounds the list even when its flushes are younger than minFlushLife.
	maxKeptFlushes = 16 * keptFlushes
	// flushesPerFrame bounds the work that one frame makes for its receiver.
	flushesPerFrame = 256
)

// flushList is the flushes that this node knows of.
type flushList struct {
	// all is the effect of every flush_all. It is of a fixed size, so it goes in each pulse.
	all hlc.Flushes

	prefixes []prefixFlush     // in order of serial, with the latest flush of each prefix only
	versions map[string]uint64 // of those, by prefix
	origins  map[uint64]*origin
	// serial counts the changes to prefixes and origins. A peer is sent those since its last frame.
	serial uint64

	relayed uint64 // the serial that all peers are due to be sent
	relayAt time.Duration
}

// A prefixFlush removes the items that start with a prefix, and are older than a version.
type prefixFlush struct {
	Prefix  []byte `json:"prefix"`
	Version uint64 `json:"version"`
	Origin  uint64 `json:"origin"` // the boot of the run that took it from a client
	serial  uint64
}

func (f *prefixFlush) isWellFormed() bool {
	return len(f.Prefix) > 0 && len(f.Prefix) <= protocol.MaxKeyBytes && f.Version <= math.MaxInt64
}

// An origin is a run that has taken flushes of prefixes. Those are passed on in order, so
// one version tells how far this node has got with them.
type origin struct {
	heard     uint64 // its latest flush that has taken effect here
	forgotten uint64 // its latest flush that is too old to be in the list
	serial    uint64 // of the last change to forgotten
}

func (l *flushList) origin(boot uint64) *origin {
	if l.origins[boot] == nil {
		if len(l.origins) >= maxRuns {
			l.forgetOldestOrigin()
		}
		l.origins[boot] = new(origin)
	}
	return l.origins[boot]
}

func (l *flushList) forgetOldestOrigin() {
	var oldestBoot uint64
	oldest := uint64(math.MaxUint64)
	for boot, o := range l.origins {
		if o.heard < oldest {
			oldestBoot, oldest = boot, o.heard
		}
	}
	delete(l.origins, oldestBoot)
}

// mergeAll takes in the effect of some flush_all commands, and reports whether it is news.
func (l *flushList) mergeAll(flushes hlc.Flushes) (isNews bool) {
	before := l.all
	l.all = before.Merge(flushes, 0)
	return l.all != before
}

// takeRelayDue reports whether there is news to pass on now. The next then waits for a pause.
func (l *flushList) takeRelayDue(pause, now time.Duration) bool {
	if l.relayed == l.serial || now < l.relayAt {
		return false
	}
	l.relayed = l.serial
	l.relayAt = now + pause
	return true
}

// add lists a flush, and reports whether it is news.
func (l *flushList) add(f prefixFlush) (isNews bool) {
	from, prefix := l.origin(f.Origin), string(f.Prefix)
	from.heard = max(from.heard, f.Version)
	listed, isListed := l.versions[prefix]
	if f.Version <= max(listed, from.forgotten) {
		return false
	}
	if isListed {
		l.prefixes = slices.DeleteFunc(l.prefixes, func(other prefixFlush) bool { return string(other.Prefix) == prefix })
	}
	l.serial++
	f.serial = l.serial
	l.prefixes = append(l.prefixes, f)
	l.versions[prefix] = f.Version
	return true
}

// trim keeps the list within its limits, given the present reading.
func (l *flushList) trim(reading uint64) {
	for len(l.prefixes) > keptFlushes {
		oldest := l.prefixes[0]
		if hlc.Between(oldest.Version, reading) < minFlushLife && len(l.prefixes) <= maxKeptFlushes {
			return
		}
		l.prefixes = l.prefixes[1:]
		delete(l.versions, string(oldest.Prefix))
		l.forget(oldest.Origin, oldest.Version)
	}
}

// forget records that a run's flushes up to a version can no longer be told. It reports
// whether this node has missed any of those.
func (l *flushList) forget(boot, version uint64) (hasMissed bool) {
	o := l.origin(boot)
	hasMissed = version > o.heard
	o.heard = max(o.heard, version)
	if version > o.forgotten {
		l.serial++
		o.forgotten = version
		o.serial = l.serial
	}
	return hasMissed
}

// newsAfter returns the next frame for a peer that has been sent all up to a serial, and the
// serial that the frame brings it to.
func (l *flushList) newsAfter(serial uint64) (news flushNews, reached uint64) {
	news.Forgotten = map[uint64]uint64{}
	for boot, o := range l.origins {
		if o.serial > serial {
			news.Forgotten[boot] = o.forgotten
		}
	}
	first, _ := slices.BinarySearchFunc(l.prefixes, serial+1, func(f prefixFlush, serial uint64) int { return cmp.Compare(f.serial, serial) })
	news.Prefixes = l.prefixes[first:]
	if len(news.Prefixes) <= flushesPerFrame {
		return news, l.serial
	}
	news.Prefixes = news.Prefixes[:flushesPerFrame]
	return news, news.Prefixes[flushesPerFrame-1].serial
}

func (l *flushList) recall(m *Memory) {
	l.all = m.Flushes
	for _, f := range m.Prefixes {
		l.add(f)
	}
	for boot, heard := range m.Heard {
		l.forget(boot, m.Forgotten[boot])
		l.origin(boot).heard = heard
	}
}
