package verify

import (
	"math"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/listing"
)

// This file decides what is wrong with one key's copies. It does no I/O.

// expiryMarginSeconds allows for the holders' clocks, whose seconds begin at different moments.
const expiryMarginSeconds = 2

// A holding is what one holder had for a key, when it was asked.
type holding struct {
	listing.Copy
	member      int
	evictedUpTo uint64
}

// A look is the holdings of all of a key's holders that answered.
type look []holding

// A finding is the verdict on one holding.
type finding uint8

const (
	sound     finding = iota
	evicted           // the holder lacks the item, and may have evicted it
	short             // the holder lacks the item
	differing         // the holder has a value that another holder has replaced or deleted
)

const findingKinds = int(differing) + 1

func (f finding) isFault() bool { return f == short || f == differing }

// firstLook stands for the newest version at the look before, when there was none.
const firstLook = math.MaxUint64

// newest returns the version of the latest change to the key that any holder remembers.
func (l look) newest() (version uint64) {
	for _, h := range l {
		if h.State != listing.Absent {
			version = max(version, h.Version)
		}
	}
	return version
}

// current returns the item or delete that every holder should have. If the key has neither,
// that is Absent.
func (l look) current() (current listing.Copy) {
	for _, h := range l {
		isKnown := h.State == listing.Item || h.State == listing.Deleted
		// A holder that gets an item too late for its TTL records a delete of the same version.
		winsTie := h.Version == current.Version && h.State == listing.Item
		if isKnown && (h.Version > current.Version || winsTie) {
			current = h.Copy
		}
	}
	return current
}

// judge says what is wrong with one of the look's holdings. newestBefore is what newest
// returned at the look before, which was long enough ago for that change to have arrived.
func (l look) judge(h holding, newestBefore uint64) finding {
	// A key that is written all the time has a change in flight at every look. Its holder is
	// keeping up if it has had what was in flight the last time.
	if isRewritten := l.newest() > newestBefore; isRewritten && h.Version >= newestBefore {
		return sound
	}
	current := l.current()
	switch {
	case h.State == listing.Item && (h.Version == current.Version || isAboutToExpire(h.Copy)):
		return sound
	case h.State == listing.Item:
		return differing
	case current.State != listing.Item || isAboutToExpire(current):
		return sound
	case hlc.Token(current.Version) <= h.evictedUpTo:
		return evicted
	}
	return short
}

// hasFault reports whether any holding is short or differing.
func (l look) hasFault(newestBefore uint64) bool {
	for _, h := range l {
		if l.judge(h, newestBefore).isFault() {
			return true
		}
	}
	return false
}

// firstWithItem returns the first member that has an item, or nobody. Every member with an item
// lists the key, and it is counted only when this one does.
func (l look) firstWithItem() int {
	for _, h := range l {
		if h.State == listing.Item {
			return h.member
		}
	}
	return nobody
}

func isAboutToExpire(c listing.Copy) bool {
	return c.TTLSeconds != listing.NoExpiry && c.TTLSeconds <= expiryMarginSeconds
}
