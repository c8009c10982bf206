package engine

import (
	"math"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/shard"
)

// scanSteps of the store's make one of the engine's: about a thousand items.
const scanSteps = 6

// Bury deletes a key so that no older value is accepted for it.
func Bury(locked *shard.Entry, version uint64, now shard.Time) {
	locked.Bury(version, now+tombstoneSeconds)
}

// items is the engine's way to the store. It turns items into records and back, and decides
// which of two states of a key is the later.
type items struct {
	store    *shard.Store
	clock    *clock
	gate     *Gate
	holdings *holdings
	// onChange is told, under the stripe's lock, of each key that a peer changes.
	onChange func(key []byte)
	// onHole is told of an item that this node should have for a fill, and cannot read.
	onHole func(r *record, now time.Duration)
	counts *Counts

	// These are space that is used within one call.
	locked shard.Entry
	found  []byte
}

func (it *items) lock(key []byte, hash shard.Hash, now time.Duration) *shard.Entry {
	it.store.Lock(&it.locked, key, hash, seconds(now))
	return &it.locked
}

func (it *items) lockKey(key []byte, now time.Duration) *shard.Entry {
	return it.lock(key, it.store.Hash(key), now)
}

// scan visits the next items and tombstones, outside their stripe's lock.
func (it *items) scan(cursor *shard.Cursor, now time.Duration, visit func(entry)) (more bool) {
	it.found = it.found[:0]
	more = true
	for i := 0; i < scanSteps && more; i++ {
		more = it.store.Scan(cursor, seconds(now), func(item shard.Item) {
			it.found = entry{key: item.Key, version: item.Meta.Version}.appendTo(it.found)
		})
	}
	for next := range entries(it.found) {
		visit(next)
	}
	return more
}

// takeChange applies a client's change that a peer has passed on. followed says whether this
// node was following the key's range at the change's version. It reports whether a value
// was refused that may have been the latest.
func (it *items) takeChange(r *record, hash shard.Hash, followed bool, now time.Duration) (refused bool) {
	it.store.Reserve(hash, len(r.value), seconds(now))
	locked := it.lock(r.key, hash, now)
	defer locked.Unlock()
	if !supersedes(r, locked, 0) {
		_, exact := locked.Latest()
		return !exact && r.mayHaveValue()
	}
	if !followed && !locked.Found() && !r.isDelete() {
		// This write is from before we followed the range, so we may have missed a later one
		// and must not store it. It does prove that older versions are stale: leave a
		// tombstone, in case the peer that fills the range sends one of them.
		Bury(locked, r.version-1, seconds(now))
		return true
	}
	it.apply(r, locked, now)
	return r.bits&bitDropped != 0
}

// takeFill applies an item from a peer that had all changes before a horizon. It reports
// whether the item was refused only because the horizon was too early.
func (it *items) takeFill(r *record, hash shard.Hash, horizon uint64, now time.Duration) (refused bool) {
	locked := it.lock(r.key, hash, now)
	defer locked.Unlock()
	if !supersedes(r, locked, horizon) {
		_, exact := locked.Latest()
		return !exact && !r.isDelete()
	}
	it.counts.Copied++
	it.apply(r, locked, now)
	return false
}

// takeUse delays the eviction of an item that is being read on another node.
func (it *items) takeUse(key []byte, hash shard.Hash, now time.Duration) {
	locked := it.lock(key, hash, now)
	defer locked.Unlock()
	if locked.Found() {
		locked.Promote()
	}
}

// supersedes reports whether a record is newer than all that this node knows of its key.
func supersedes(r *record, locked *shard.Entry, horizon uint64) bool {
	latest, exact := locked.Latest()
	if !exact {
		// Nothing here says what the key last was, so the record must be from after
		// all that may have been forgotten, or its sender must have seen all of that.
		return max(r.version, horizon) >= latest
	}
	// Touches share a version once the revision has reached its top.
	mayBeALaterTouch := r.version == latest && hlc.Revise(latest) == latest && locked.Found()
	return r.version > latest || mayBeALaterTouch
}

func (it *items) apply(r *record, locked *shard.Entry, now time.Duration) {
	it.counts.Applied++
	it.onChange(r.key)
	meta := shard.Meta{
		Version: r.version,
		Flags:   r.flags,
		CAS:     r.cas,
		HasCAS:  r.bits&bitOwnCAS != 0,
		Marks:   shard.Marks(r.bits) & mark.Shared,
	}
	expired := false
	if r.expiry != 0 {
		second := it.clock.timeOf(r.expiry).Round(time.Second) / time.Second
		meta.Expiry = shard.Time(min(second, math.MaxUint32))
		expired = second <= now/time.Second
	}
	var err error
	switch {
	case r.isDelete() || expired:
		Bury(locked, r.version, seconds(now))
	case r.kind == kindFill && !locked.Found():
		lastUse := seconds(now) - shard.Time(min(r.idle, uint64(seconds(now))))
		err = locked.Adopt(meta, r.value, lastUse)
	default:
		err = locked.Put(meta, r.value)
	}
	if err != nil {
		locked.Forget(r.version) // an item that cannot be replaced must go
	}
}

// A Sender is what a stream has for the values in its batches. Its methods run under a stripe's lock, and must not wait.
type Sender interface {
	// HasRoom reports whether there is memory for a value.
	HasRoom(valueBytes int) bool
	// ReadFromDisk gets a value that the store has on disk.
	ReadFromDisk(key []byte, place uint64, valueBytes int) ([]byte, DiskResult)
	// ReadAhead starts to get such a value, and reports whether there is room for more.
	ReadAhead(key []byte, place uint64, valueBytes int) (more bool)
}

// A DiskResult is how a read from the disk has gone.
type DiskResult uint8

// The results.
const (
	DiskGave      DiskResult = iota
	DiskIsReading            // ask again
	DiskIsSlow               // it has been given up for this time
	DiskLost
)

// An outgoingBatch is a batch that is being made.
type outgoingBatch struct {
	sender     Sender
	awaitsDisk bool
	// sent is what the batch has lately carried. The first entry for a key sends
	// its latest state, so a key that changed many times is sent once.
	sent [128]struct {
		hash    shard.Hash
		version uint64
	}
}

// appendRecord appends an entry with its key's present state, if it needs one. It reports
// false if there is no room for the value or it is being read, and the entry must then wait for another batch.
func (it *items) appendRecord(dst []byte, next entry, hash shard.Hash, batch *outgoingBatch, now time.Duration) (_ []byte, taken bool) {
	r := record{entry: next}
	if !r.hasState() {
		return r.appendTo(dst), true
	}
	locked := it.lock(r.key, hash, now)
	defer locked.Unlock()
	version, exact := locked.Latest()
	// The change may have been evicted since, and something older may even have taken its place.
	known := exact && version >= r.version
	if known {
		r.version = version
	}

	slot := &batch.sent[hash%shard.Hash(len(batch.sent))]
	alreadySent := slot.hash == hash && slot.version == r.version
	switch {
	case r.kind == kindHot:
		known = known && !it.gate.doubts(r.key, version)
	case alreadySent || r.kind == kindFill && it.gate.Hides(r.key, version):
		return dst, true
	}
	var fromDisk []byte
	if known && locked.Found() {
		if !batch.sender.HasRoom(locked.ValueBytes()) {
			return dst, false
		}
		if place, isOnDisk := locked.OnDisk(); isOnDisk {
			fromDisk, batch.awaitsDisk = it.readFromDisk(&r, locked, place, batch.sender, now)
			if batch.awaitsDisk {
				return dst, false
			}
			known = fromDisk != nil
		}
	}
	if r.kind == kindFill && !known {
		return dst, true
	}
	if r.kind == kindChange {
		slot.hash, slot.version = hash, r.version
	}
	it.counts.Sent++
	if !known || !locked.Found() {
		return it.appendAbsence(dst, &r, known), true
	}
	it.describe(&r, locked.Meta(), now)
	dst = r.appendHead(dst, locked.ValueBytes())
	if fromDisk != nil {
		return append(dst, fromDisk...), true
	}
	return locked.AppendValue(dst), true
}

// readFromDisk returns nil unless the disk gives the value. A fill that lacks it must not pass for
// complete, or a holder that does have the value would let the range go.
func (it *items) readFromDisk(r *record, locked *shard.Entry, place uint64, sender Sender, now time.Duration) (_ []byte, isPending bool) {
	value, result := sender.ReadFromDisk(r.key, place, locked.ValueBytes())
	if result == DiskLost {
		locked.Forget(0)
	}
	if r.kind == kindFill && (result == DiskLost || result == DiskIsSlow) {
		it.onHole(r, now)
	}
	return value, result == DiskIsReading
}

// appendAbsence appends a record for a key that has no value here. known says that it was deleted.
func (it *items) appendAbsence(dst []byte, r *record, known bool) []byte {
	r.bits = bitDeleted
	if known || r.kind != kindChange {
		return r.appendHead(dst, 0)
	}
	if it.holdings.hasDropped(r.position, r.version) {
		r.bits |= bitDropped
	}
	if hlc.Token(r.version) == r.version {
		// All that came before this write is stale, but a fill may yet bring the write itself.
		r.version--
	}
	return r.appendHead(dst, 0)
}

// readAhead has the disk work on the values of the next entries together.
func (it *items) readAhead(queued []byte, sender Sender, now time.Duration) {
	count := 0
	for next := range entries(queued) {
		count++
		if count > groupSize || next.hasState() && !it.readValueAhead(next.key, sender, now) {
			return
		}
	}
}

func (it *items) readValueAhead(key []byte, sender Sender, now time.Duration) (more bool) {
	locked := it.lockKey(key, now)
	defer locked.Unlock()
	if !locked.Found() {
		return true
	}
	place, isOnDisk := locked.OnDisk()
	return !isOnDisk || sender.ReadAhead(key, place, locked.ValueBytes())
}

func (it *items) describe(r *record, meta shard.Meta, now time.Duration) {
	r.flags = meta.Flags
	r.cas = meta.CAS
	r.bits = byte(meta.Marks & mark.Shared)
	if meta.HasCAS {
		r.bits |= bitOwnCAS
	}
	if meta.Expiry != shard.Never {
		r.expiry = it.clock.At(time.Duration(meta.Expiry) * time.Second)
	}
	r.idle = uint64(seconds(now) - min(meta.Accessed, seconds(now)))
}

// markStray marks an item that a client has put where no later change will reach it.
func (it *items) markStray(key []byte, now time.Duration) {
	locked := it.lockKey(key, now)
	defer locked.Unlock()
	if locked.Found() {
		meta := locked.Meta()
		meta.Marks |= mark.Stray
		_ = locked.SetMeta(meta) // it needs no more room, so it cannot fail
	}
}

// removeStray removes a stray, unless it has changed since it had a version.
func (it *items) removeStray(key []byte, version uint64, now time.Duration) {
	locked := it.lockKey(key, now)
	defer locked.Unlock()
	if locked.Found() && locked.Meta().Version == version && locked.Meta().Marks&mark.Stray != 0 {
		locked.Delete()
	}
}

// correctVersions gives every item and tombstone the version that it would have had on a
// true clock. It does not pause, so it is only for a store that has little.
func (it *items) correctVersions(now time.Duration) {
	var cursor shard.Cursor
	correct := func(found entry) {
		locked := it.lockKey(found.key, now)
		defer locked.Unlock()
		version, exact := locked.Latest()
		version = it.clock.corrected(version)
		if locked.Found() {
			meta := locked.Meta()
			meta.Version = version
			_ = locked.SetMeta(meta) // it needs no more room, so it cannot fail
		} else if exact {
			Bury(locked, version, seconds(now))
		}
	}
	for more := true; more; {
		more = it.scan(&cursor, now, correct)
	}
}
