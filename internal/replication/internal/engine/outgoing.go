package engine

import (
	"encoding/binary"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/cluster/mark"
	"github.com/heatsink-cache/heatsink/internal/shard"
)

// This file turns items into records. incoming.go is the way back.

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
	disk       *diskWait
	awaitsDisk bool
	// sent is what the batch has lately carried. The first entry for a key sends
	// its latest state, so a key that changed many times is sent once.
	sent [128]struct {
		hash    shard.Hash
		version uint64
	}
}

// A sendResult is what has become of an entry that was next in an outbox.
type sendResult uint8

const (
	entrySent   sendResult = iota // or it needed no record
	entryWaits                    // for room or for the disk, at the front of the next batch
	entryPutOff                   // it is part of a fill, and the disk is too slow to give its value now
)

// appendRecord appends an entry with its key's present state, if it needs one.
func (it *items) appendRecord(dst []byte, next entry, hash shard.Hash, batch *outgoingBatch, now time.Duration) ([]byte, sendResult) {
	r := record{entry: next}
	if !r.hasState() {
		return r.appendTo(dst), entrySent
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
	case alreadySent || r.kind == kindFill && (!known || it.gate.Hides(r.key, version)):
		return dst, entrySent
	}

	sentVersion, lengthBefore, result := r.version, len(dst), entrySent
	if known && locked.Found() {
		dst, result = it.appendItem(dst, next, hash, locked, batch, now)
	} else {
		dst = it.appendAbsence(dst, &r, hash, known, now)
	}
	if len(dst) > lengthBefore {
		it.counts.Sent++
	}
	if result == entrySent && r.kind == kindChange {
		slot.hash, slot.version = hash, sentVersion
	}
	return dst, result
}

// appendItem appends a record for a key that has a value here, in memory or on the disk.
func (it *items) appendItem(dst []byte, next entry, hash shard.Hash, locked *shard.Entry, batch *outgoingBatch, now time.Duration) ([]byte, sendResult) {
	valueBytes := locked.ValueBytes()
	if !batch.sender.HasRoom(valueBytes) {
		return dst, entryWaits
	}
	r := &record{entry: next}
	it.describe(r, locked.Meta(), now)
	place, isOnDisk := locked.OnDisk()
	if !isOnDisk {
		return locked.AppendValue(r.appendHead(dst, valueBytes)), entrySent
	}

	var value []byte
	result := DiskIsSlow
	if batch.disk.allows(next) {
		value, result = batch.sender.ReadFromDisk(r.key, place, valueBytes)
		batch.disk.note(result, now)
	}
	if result == DiskLost {
		it.dropLost(locked, hash, r.position)
	}
	switch {
	case result == DiskGave:
		return append(r.appendHead(dst, valueBytes), value...), entrySent
	case result == DiskIsReading:
		batch.awaitsDisk = true
		return dst, entryWaits
	case r.kind != kindFill:
		// Clients' changes must not wait behind a slow disk.
		return appendWithheld(dst, r), entrySent
	case result == DiskIsSlow:
		return dst, entryPutOff
	default:
		return dst, entrySent // the fill's basis passes the hole on
	}
}

// appendWithheld appends a record with all of an item but its value. See [record.isWithheld].
func appendWithheld(dst []byte, r *record) []byte {
	version := r.version
	r.version = hlc.Token(version) - 1
	r.bits |= bitDeleted | bitDropped
	return binary.LittleEndian.AppendUint64(r.appendHead(dst, withheldBytes), version)
}

// appendAbsence appends a record for a key that has no value here. known says that it was deleted.
func (it *items) appendAbsence(dst []byte, r *record, hash shard.Hash, known bool, now time.Duration) []byte {
	r.bits = bitDeleted
	if known || r.kind != kindChange {
		return r.appendHead(dst, 0)
	}
	if meta, wasLost := it.missing.lostSince(hash, r.version); wasLost {
		it.describe(r, meta, now)
		return appendWithheld(dst, r)
	}
	if it.holdings.hasDropped(r.position, r.version) || it.missing.mayInclude(hash, r.version) {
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
	r.version = meta.Version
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
