package server

import (
	"math"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/replication"
	"github.com/heatsink-cache/heatsink/server/internal/flash"
	"github.com/heatsink-cache/heatsink/server/internal/watch"
	"github.com/heatsink-cache/heatsink/shard"
)

// A worker carries out the requests of one event loop, one at a time.
type worker struct {
	node *Node
	*frontend.Worker

	now     instant      // read once for a batch
	hashes  []shard.Hash // of the batch's keys
	entry   shard.Entry  // the key at hand, locked
	found   bool         // the entry has an item that may be served
	reply   protocol.Reply
	scratch []byte   // a value that is being made from an older one
	pieces  [][]byte // space for the pieces of a large value

	fetched       []byte // the entry's value, if it has just been read from flash
	flashSpace    []byte
	awaitsFlash   bool // the batch has stopped at a request whose value is being read
	nextRecacheAt time.Duration

	journal      *replication.Journal // nil outside a cluster
	onLink       bool                 // this batch is from a router, or a client that follows the cluster
	journaled    bool                 // this batch has added to the journal
	joining      bool                 // the whole node is in doubt, for this batch
	inDoubt      bool                 // the key at hand may have an item that this node does not know of
	versionLimit uint64               // the highest version that this batch's changes may take
}

// An executor carries out one client's requests, using the worker of that client's loop.
type executor struct {
	*worker
	session *frontend.Session
	link    *link // nil unless the client is a router
	wait    *wait // nil unless the next request has slept
	held    bool  // a timer will wake the connection

	reader    *flash.Reader // nil until the client has needed a value on flash
	keptBytes int           // what the connection has been told that reader holds
}

// Execute first asks the processor for all the memory that the batch will touch.
// Cache misses are most of a lookup's cost, and this way they overlap.
func (e *executor) Execute(batch []protocol.Request) (taken int) {
	w := e.worker
	store := w.node.store
	w.now = w.node.clock.now()
	w.versionLimit = math.MaxUint64
	if len(batch) == 0 || e.Settle() {
		return 0
	}
	if w.journal != nil {
		w.journal.BeginBatch()
		defer w.journal.EndBatch()
		if !e.admit() {
			return 0
		}
	}
	w.hashes = w.hashes[:0]
	for i := range batch {
		w.hashes = append(w.hashes, store.Hash(batch[i].Key))
	}
	store.Prefetch(w.hashes)
	watched := w.node.watchers.Wants(watch.Everything)
	conn := e.session.Conn
	out := conn.Output()
	for taken < len(batch) && !conn.Backlogged() {
		if !e.execute(out, &batch[taken], w.hashes[taken]) {
			break
		}
		if watched {
			w.node.announce(e.session.ID, &batch[taken], &w.reply)
		}
		taken++
	}
	if e.reader != nil {
		e.settleReads(batch[taken:], w.hashes[taken:])
	}
	w.Latency.Observe(w.node.clock.elapsed()-w.now.elapsed, taken)
	if w.journaled {
		w.journaled = false
		w.node.cluster.Nudge()
	}
	return taken
}

// execute carries out r and appends its reply to out, unless r has to wait.
func (e *executor) execute(out *[]byte, r *protocol.Request, hash shard.Hash) (done bool) {
	w := e.worker
	w.reply = protocol.Reply{Err: r.Err}
	switch {
	case e.link != nil && e.link.refuses(r):
		w.reply.Err = protocol.ErrNotReady
		*out = protocol.AppendReply(*out, r, &w.reply)
	case r.Op.Keyed():
		w.lock(r, hash)
		done = e.executeKeyed(out, r, hash)
		w.entry.Unlock()
		if !done {
			return false
		}
	case r.Op == protocol.OpFlush:
		w.flush(r)
		fallthrough
	default:
		*out = protocol.AppendReply(*out, r, &w.reply)
	}
	if e.link != nil {
		e.link.refused = w.reply.Err == protocol.ErrNotReady
	}
	e.session.Conn.DoneWithRoom()
	// A router takes these requests to another node, so its clients see no error.
	isPassedOn := e.link != nil && (e.link.refused || w.reply.Err == feed.ErrCatchingUp)
	if !isPassedOn {
		w.Count(r, &w.reply)
	}
	return true
}

// executeKeyed is execute for a request whose key is locked.
func (e *executor) executeKeyed(out *[]byte, r *protocol.Request, hash shard.Hash) (done bool) {
	w, conn := e.worker, e.session.Conn
	if w.journal != nil && !e.checkKey(r, hash) {
		return false
	}
	if r.WaitMillis > 0 && e.sleeps(r) {
		return false
	}
	room := netloop.Granted
	var place uint64
	var isOnFlash bool
	if w.found && usesValue(r) {
		place, isOnFlash = w.entry.OnDisk()
		if r.Op == protocol.OpGet || isOnFlash {
			room = conn.RoomFor(w.entry.ValueBytes())
		}
	}
	switch {
	case room == netloop.Awaited:
		return false
	case w.inDoubt && needsItem(r):
		w.reply.Err = e.doubtError()
		*out = protocol.AppendReply(*out, r, &w.reply)
	case isOnFlash:
		return e.executeOnFlash(out, r, place)
	default:
		w.carryOut(r)
		e.appendReply(out, r)
	}
	return true
}

// lock looks r's key up, and leaves it locked in w.entry.
func (w *worker) lock(r *protocol.Request, hash shard.Hash) {
	if r.Op == protocol.OpStore {
		w.node.store.Reserve(hash, len(r.Value)+w.Rest.Bytes, w.now.seconds)
	}
	w.node.store.Lock(&w.entry, r.Key, hash, w.now.seconds)
	w.found = w.entry.Found()
}

func (w *worker) carryOut(r *protocol.Request) {
	switch r.Op {
	case protocol.OpGet, protocol.OpTouch:
		w.get(r)
	case protocol.OpStore:
		w.store(r)
	case protocol.OpDelete:
		w.delete(r)
	case protocol.OpCount:
		w.count(r)
	default:
		w.inspect(r)
	}
}
