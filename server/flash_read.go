package server

import (
	"errors"
	"time"

	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/server/internal/flash"
	"github.com/heatsink-cache/heatsink/shard"
)

// This file serves requests whose values are on flash. A request that must wait for the disk stays
// unread at the front of its client's input, and is carried out afresh when the value has come.
// So replies stay in order, and the request sees whatever has become of its key meanwhile.

const (
	// A value comes back to memory if it is read again within recacheSeconds.
	recacheSeconds = 10
	// Each one that does pushes another out to the disk. So a loop brings back at most this
	// many bytes a second, in bursts of up to recacheBurst, and counts a short value as minRecacheBytes.
	recacheBytesPerSecond = 4 << 20
	recacheBurst          = 100 * time.Millisecond
	minRecacheBytes       = 4 << 10
)

// usesValue reports whether carrying out r takes the value of the key's item.
func usesValue(r *protocol.Request) bool {
	switch r.Op {
	case protocol.OpGet:
		return r.Has(protocol.WantValue)
	case protocol.OpStore:
		return r.Mode == protocol.ModeAppend || r.Mode == protocol.ModePrepend
	default:
		return r.Op == protocol.OpCount
	}
}

// A fetchResult is what came of asking the disk for an item's value.
type fetchResult uint8

const (
	valueAtHand  fetchResult = iota // it is in the worker's fetched
	valuePending                    // the connection will be woken, and the request must wait until then
	valueLate                       // the disk is too slow, and the item stays
	valueLost                       // the disk will never give it
)

// These refuse a write that depends on a value which the disk has not given.
const (
	errValueLate protocol.Error = "SERVER_ERROR flash is too slow to read the old value"
	errValueLost protocol.Error = "SERVER_ERROR flash has lost this node's copy of the old value"
)

// executeOnFlash is executeKeyed for a request that needs the value at a place on flash.
func (e *executor) executeOnFlash(out *[]byte, r *protocol.Request, place uint64) (done bool) {
	switch e.fetch(r, place) {
	case valuePending:
		return false
	case valueAtHand:
		e.carryOut(r)
		e.appendReply(out, r)
		e.endFetch(r)
	case valueLate:
		e.answerUnread(r, errValueLate)
		e.appendReply(out, r)
	case valueLost:
		e.answerLost(r)
		e.appendReply(out, r)
	}
	return true
}

// fetch asks for the value that the locked entry has at a place on flash.
func (e *executor) fetch(r *protocol.Request, place uint64) fetchResult {
	tier := e.node.flash
	if e.reader == nil {
		conn := e.session.Conn
		e.reader = tier.NewReader(func() { conn.Loop().Post(conn.Wake) })
	}
	var err error
	e.fetched, err = e.reader.Read(r.Key, place, e.entry.ValueBytes(), &e.flashSpace)
	e.awaitsFlash = errors.Is(err, flash.ErrPending)
	switch {
	case e.awaitsFlash:
		return valuePending
	case err == nil:
		tier.hits.Add(1)
		return valueAtHand
	case errors.Is(err, flash.ErrLost):
		tier.misses.Add(1)
		return valueLost
	default:
		tier.misses.Add(1)
		return valueLate
	}
}

// answerLost is for a request that finds that the disk has lost an item's value. On a lone node the key
// is then absent. In a cluster it is not, since other holders may have the value, and carrying r out
// as for an absent key would delete or replace their copies.
func (w *worker) answerLost(r *protocol.Request) {
	if w.journal == nil {
		w.entry.Forget(0)
		w.found = false
		w.carryOut(r)
		return
	}
	w.journal.Lost(r.Key, w.entry.Meta().Version)
	w.journaled = true
	w.answerUnread(r, errValueLost)
}

// answerUnread answers a request that needs a value which exists, and which it cannot have.
// A read misses and a write is refused, and neither changes anything.
//
// A read's new TTL is not applied either. The client is told of a miss, so it takes its touch
// to have failed. One that reads with a negative TTL would destroy a value that nobody has seen.
func (w *worker) answerUnread(r *protocol.Request, refusal protocol.Error) {
	if r.Op == protocol.OpGet {
		w.reply.Status = protocol.NotFound
	} else {
		w.reply.Err = refusal
	}
}

// appendValue appends the value of the entry's item, wherever that is kept.
func (w *worker) appendValue(dst []byte) []byte {
	if w.fetched != nil {
		return append(dst, w.fetched...)
	}
	return w.entry.AppendValue(dst)
}

// endFetch follows a request that has had its value from flash.
func (w *worker) endFetch(r *protocol.Request) {
	value := w.fetched
	w.fetched = nil
	isReadOften := w.reply.Fetched && w.reply.Idle <= recacheSeconds
	if r.Op != protocol.OpGet || r.Has(protocol.NoBump) || !isReadOften || w.now.elapsed < w.nextRecacheAt {
		return
	}
	cost := time.Duration(max(len(value), minRecacheBytes)) * time.Second / recacheBytesPerSecond
	w.nextRecacheAt = max(w.nextRecacheAt, w.now.elapsed-recacheBurst) + cost
	if w.entry.Rewrite(w.entry.Meta(), value) == nil {
		w.node.flash.recaches.Add(1)
	}
}

// settleReads ends a batch. If a request waits for the disk, it starts the reads of those behind
// it, so that they overlap. It counts what the reads hold against the budget for bytes in flight.
func (e *executor) settleReads(rest []protocol.Request, hashes []shard.Hash) {
	conn := e.session.Conn
	if len(rest) == 0 {
		e.reader.Reset()
	}
	if e.awaitsFlash && e.reader.WantsAhead() && !conn.OutputIsTight() {
		for i := 1; i < len(rest) && e.readAhead(&rest[i], hashes[i]); {
			i++
		}
	}
	e.awaitsFlash = false
	held := e.reader.HeldBytes()
	conn.Keep(held - e.keptBytes)
	e.keptBytes = held
}

func (e *executor) readAhead(r *protocol.Request, hash shard.Hash) (more bool) {
	if !usesValue(r) {
		return true
	}
	e.node.store.Lock(&e.entry, r.Key, hash, e.now.seconds)
	defer e.entry.Unlock()
	if !e.entry.Found() {
		return true
	}
	place, isOnDisk := e.entry.OnDisk()
	return !isOnDisk || e.reader.ReadAhead(r.Key, place, e.entry.ValueBytes())
}
