package engine

import (
	"errors"
	"math"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/internal/shard"
)

// This file turns records into items. outgoing.go is the way back.

// An order is how a record stands to what this node knows of its key.
type order uint8

const (
	isLater    order = iota
	isOutdated       // the key has had that state here, or a later one
	isUnknown        // some key has had a later state here, and the store has forgotten which
)

// compare orders a record from a peer that had all changes before a horizon.
func compare(r *record, locked *shard.Entry, horizon uint64) order {
	latest, isHeld := locked.Latest()
	if isHeld {
		if supersedes(r, latest, locked.Found()) {
			return isLater
		}
		return isOutdated
	}
	// The record must be from after all that may have been forgotten, or its sender must have seen all of that.
	vouchedTo := max(r.version, horizon)
	if vouchedTo >= latest {
		return isLater
	}
	switch trace, isThisKeys := locked.Trace(); {
	case vouchedTo >= trace:
		return isLater
	case isThisKeys:
		return isOutdated
	default:
		return isUnknown
	}
}

// supersedes reports whether a record replaces an item or a tombstone that has a version.
func supersedes(r *record, version uint64, isItem bool) bool {
	switch {
	case r.version != version:
		return r.version > version
	case isItem:
		return hlc.Revise(version) == version // touches share a version once the revision has reached its top
	default:
		return r.mayHaveValue() // no client's delete shares a version with a value, so the tombstone only stood in for one
	}
}

// takeState applies a key's state from a peer that had all changes before a horizon. followed says
// that any later change would have come here too. It reports whether this node is left without
// a value that may be the key's latest.
func (it *items) takeState(r *record, hash shard.Hash, horizon uint64, followed bool, now time.Duration) (lacksValue bool) {
	if r.kind == kindChange {
		it.store.Reserve(hash, len(r.value), seconds(now))
	}
	locked := it.lock(r.key, hash, now)
	defer locked.Unlock()
	if r.isWithheld() {
		change := r.withheld()
		return it.takeWithheld(&change, locked, now)
	}
	switch compare(r, locked, horizon) {
	case isOutdated:
		it.correctExpiry(r, locked, now)
		return false
	case isUnknown:
		return it.isWorthHaving(r, now)
	case isLater:
	}
	if !followed && !locked.Found() && !r.isDelete() {
		// This write is from before we followed the range, so we may have missed a later one
		// and must not store it. It does prove that older versions are stale: leave a
		// tombstone, in case the peer that fills the range sends one of them.
		return it.refuse(r, locked, now)
	}
	it.apply(r, locked, now)
	return r.bits&bitDropped != 0
}

// takeWithheld applies a change that has come without its value. Most are touches, of a value that is here already.
func (it *items) takeWithheld(r *record, locked *shard.Entry, now time.Duration) (lacksValue bool) {
	switch compare(r, locked, 0) {
	case isOutdated:
		return false
	case isUnknown:
		return it.isWorthHaving(r, now)
	case isLater:
	}
	it.counts.Applied++
	it.onChange(r.key)
	hasValue := locked.Found() && hlc.Token(locked.Meta().Version) == hlc.Token(r.version)
	if hasValue {
		it.settle(locked, r, locked.SetMeta(it.metaOf(r)))
		return false
	}
	return it.refuse(r, locked, now)
}

// refuse is for a value that cannot be stored. It leaves a tombstone for all that came before, which a fill may yet replace.
func (it *items) refuse(r *record, locked *shard.Entry, now time.Duration) (lacksValue bool) {
	Bury(locked, r.version-1, seconds(now))
	return it.isWorthHaving(r, now)
}

// correctExpiry takes a fill's word on when an item that is here already expires. The two differ
// by more than their rounding only if a restart has miscounted the time away.
func (it *items) correctExpiry(r *record, locked *shard.Entry, now time.Duration) {
	if r.kind != kindFill || r.expiry == 0 || !locked.Found() {
		return
	}
	own, theirs := locked.Meta(), it.metaOf(r)
	if own.Version == theirs.Version && own.Expiry != shard.Never && theirs.Expiry > own.Expiry+1 {
		it.apply(r, locked, now)
	}
}

// takeUse delays the eviction of an item that is being read on another node.
func (it *items) takeUse(key []byte, hash shard.Hash, now time.Duration) {
	locked := it.lock(key, hash, now)
	defer locked.Unlock()
	if locked.Found() {
		locked.Promote()
	}
}

// isWorthHaving reports whether a record leaves its key with a value that a fill could bring.
func (it *items) isWorthHaving(r *record, now time.Duration) bool {
	return r.mayHaveValue() && len(r.value) <= it.maxValueBytes && !hasExpired(it.metaOf(r), now)
}

func hasExpired(meta shard.Meta, now time.Duration) bool {
	return meta.Expiry != shard.Never && meta.Expiry <= seconds(now)
}

func (it *items) metaOf(r *record) shard.Meta {
	meta := shard.Meta{
		Version: r.version,
		Flags:   r.flags,
		CAS:     r.cas,
		HasCAS:  r.bits&bitOwnCAS != 0,
		Marks:   shard.Marks(r.bits) & mark.Shared,
	}
	if r.expiry != 0 {
		second := it.clock.timeOf(r.expiry).Round(time.Second) / time.Second
		meta.Expiry = shard.Time(min(max(second, 1), math.MaxUint32)) // the store's time starts at one
	}
	return meta
}

func (it *items) apply(r *record, locked *shard.Entry, now time.Duration) {
	it.counts.Applied++
	if r.kind == kindFill {
		it.counts.Copied++
	}
	it.onChange(r.key)
	switch meta := it.metaOf(r); {
	case r.isDelete() || hasExpired(meta, now):
		Bury(locked, r.version, seconds(now))
	case r.kind == kindFill && !locked.Found():
		lastUse := seconds(now) - shard.Time(min(r.idle, uint64(seconds(now))))
		it.settle(locked, r, locked.Adopt(meta, r.value, lastUse))
	default:
		it.settle(locked, r, locked.Put(meta, r.value))
	}
}

// settle follows an attempt to store a record. An item that cannot be replaced must go.
func (it *items) settle(locked *shard.Entry, r *record, err error) {
	if err == nil {
		return
	}
	locked.Forget(r.version)
	if errors.Is(err, shard.ErrTooLarge) {
		it.counts.TooLarge++ // this says nothing of the room for other items, so it must not excuse their lack
	} else {
		it.noteEvicted(r.version)
	}
}
