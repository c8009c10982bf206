package flashtier

import (
	"errors"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/server/internal/clock"
	"github.com/heatsink-cache/heatsink/server/internal/flash"
)

// A Loop is what the clients of one event loop share. The zero value is ready for use.
type Loop struct {
	space         []byte // has the latest value that needed no wait
	nextRecacheAt time.Duration
}

// Reads gets values from flash for one client's connection. It is used on that connection's loop.
type Reads struct {
	tier      *files
	loop      *Loop
	conn      *netloop.Conn
	reader    *flash.Reader
	patience  patience
	sentBytes int64 // the connection's, at the last look
	keptBytes int   // what the connection has been told that the reader holds
}

func (t *files) NewReads(loop *Loop, conn *netloop.Conn, wake func()) *Reads {
	return &Reads{tier: t, loop: loop, conn: conn, reader: t.log.NewReader(wake)}
}

// UsesValue reports whether carrying out r takes the value of the key's item.
func UsesValue(r *protocol.Request) bool {
	switch r.Op {
	case protocol.OpGet:
		return r.Has(protocol.WantValue)
	case protocol.OpStore:
		return r.Mode == protocol.ModeAppend || r.Mode == protocol.ModePrepend
	default:
		return r.Op == protocol.OpCount
	}
}

// A Result is what came of asking the disk for a value.
type Result uint8

const (
	// AtHand means that the value is given. It lasts until the loop's next Fetch.
	AtHand Result = iota
	// Pending means that the wake function will be called. Resume must come before the next Fetch.
	Pending
	// Late means that the disk is too slow. It may give the value another time.
	Late
	// Lost means that the disk will never give the value.
	Lost
)

// Fetch asks for the value that a key has at a place on flash.
func (r *Reads) Fetch(key []byte, place uint64, valueBytes int, now time.Duration, lease Lease) ([]byte, Result) {
	r.noteAnyOutput()
	if !r.patience.allowsRead(now) {
		r.tier.misses.Add(1)
		return nil, Late
	}
	isFromDisk := r.reader.IsReading(place)
	wait := r.patience.left(now, lease)
	if wait > 0 && lease.Length <= 0 {
		wait += flash.TransferTime(valueBytes) // A router with a lease would not wait that long.
	}
	value, err := r.reader.ReadWithin(wait, key, place, valueBytes, &r.loop.space)
	switch {
	case err == nil:
		if isFromDisk {
			r.patience.noteValue()
		}
		r.patience.forgetFailures()
		r.tier.hits.Add(1)
		return value, AtHand
	case errors.Is(err, flash.ErrPending):
		r.patience.beginWait(now)
		return nil, Pending
	case errors.Is(err, flash.ErrLost):
		r.tier.misses.Add(1)
		return nil, Lost
	default:
		r.patience.noteFailure(now)
		r.tier.misses.Add(1)
		return nil, Late
	}
}

// noteAnyOutput counts unsent output as sent, since it goes at the end of this turn unless the client is not reading.
func (r *Reads) noteAnyOutput() {
	if r.conn.Unsent() > 0 {
		r.patience.noteOutput()
	}
	// Failures are what makes a turn long, so for them only bytes that have really gone count.
	if sent := r.conn.SentBytes(); sent != r.sentBytes {
		r.sentBytes = sent
		r.patience.forgetFailures()
	}
}

// ReadAhead starts the reads of the requests behind one that is Pending, so that they overlap.
// It locks their keys in turn, so the caller must hold none.
func (r *Reads) ReadAhead(requests []protocol.Request, hashes []shard.Hash, now clock.Instant) {
	if !r.reader.WantsAhead() || r.conn.OutputIsTight() {
		return
	}
	for i := range requests {
		if UsesValue(&requests[i]) && !r.readAhead(requests[i].Key, hashes[i], now.Seconds) {
			return
		}
	}
}

func (r *Reads) readAhead(key []byte, hash shard.Hash, now shard.Time) (more bool) {
	var entry shard.Entry
	r.tier.store.Lock(&entry, key, hash, now)
	defer entry.Unlock()
	if !entry.Found() {
		return true
	}
	place, isOnDisk := entry.OnDisk()
	return !isOnDisk || r.reader.ReadAhead(key, place, entry.ValueBytes())
}

// Resume ends the wait that Pending began.
func (r *Reads) Resume(now time.Duration) { r.patience.endWait(now) }

// Keep ends a batch whose reads are still wanted. It counts them against the budget for bytes in flight.
func (r *Reads) Keep() {
	r.noteAnyOutput()
	held := r.reader.HeldBytes()
	r.conn.Keep(held - r.keptBytes)
	r.keptBytes = held
}

// Drop ends a batch by giving up all its reads. The Reads can still be used.
func (r *Reads) Drop() {
	r.reader.Reset()
	r.Keep()
}
