package server

import (
	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/cluster/feed"
	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/server/internal/clock"
	"github.com/heatsink-cache/heatsink/server/internal/flashtier"
	"github.com/heatsink-cache/heatsink/server/internal/watch"
)

// A worker has what the clients of one event loop share: its parts, and space to work in.
type worker struct {
	node *Node
	*frontend.Worker
	replicas replicas
	flash    flashtier.Loop

	hashes  []shard.Hash // of the batch's keys
	entry   shard.Entry  // the key at hand, locked
	reply   protocol.Reply
	scratch []byte   // a value that is being made from an older one
	pieces  [][]byte // space for the pieces of a large value
}

func (n *Node) newWorker(w *frontend.Worker) *worker {
	return &worker{node: n, Worker: w, replicas: n.cluster.replicas(w.Index), pieces: make([][]byte, 0, piecesAtFirst)}
}

// An executor carries out one client's requests, using the worker of that client's loop.
type executor struct {
	*worker
	session *frontend.Session
	link    *link            // nil unless the client is a router
	reads   *flashtier.Reads // nil until the client has needed a value on flash
	waiting waiting
}

// A batch is what holds for the requests that a client has carried out in one go. It lives on
// the stack, and nothing in it changes once the first of them has begun.
type batch struct {
	*worker
	client *executor
	conn   *netloop.Conn
	out    *[]byte
	now    clock.Instant
	rest   frontend.Rest // of the value of a large set, which has a batch to itself
	terms
}

// Execute implements frontend.Executor.
func (e *executor) Execute(requests []protocol.Request) (taken int) {
	return e.ExecuteWithRest(requests, frontend.Rest{})
}

// ExecuteWithRest implements frontend.RestTaker.
func (e *executor) ExecuteWithRest(requests []protocol.Request, rest frontend.Rest) (taken int) {
	if len(requests) == 0 || e.Settle() {
		return 0
	}
	b := batch{worker: e.worker, client: e, conn: e.session.Conn, now: e.node.clock.Now(), rest: rest}
	e.resume(b.now.Elapsed)
	var isAdmitted bool
	b.terms, isAdmitted = e.replicas.beginBatch(b.now.Elapsed, e.link)
	if isAdmitted {
		taken = b.executeAll(requests)
	} else {
		b.wait(forGate, &requests[0])
	}
	b.settleReads(requests, taken)
	e.replicas.endBatch()
	return taken
}

// executeAll first asks the processor for all the memory that the requests will touch.
// Cache misses are most of a lookup's cost, and this way they overlap.
func (b *batch) executeAll(requests []protocol.Request) (taken int) {
	node := b.node
	b.hashes = b.hashes[:0]
	for i := range requests {
		b.hashes = append(b.hashes, node.store.Hash(requests[i].Key))
	}
	node.store.Prefetch(b.hashes)
	watched := node.watchers.Wants(watch.Everything)
	b.out = b.conn.Output()
	for taken < len(requests) && b.execute(&requests[taken], b.hashes[taken]) {
		if watched {
			node.announce(b.client.session.ID, &requests[taken], &b.reply)
		}
		taken++
	}
	b.Latency.Observe(node.clock.Elapsed()-b.now.Elapsed, taken)
	return taken
}

// execute carries out r and appends its reply to the output, unless r has to wait.
func (b *batch) execute(r *protocol.Request, hash shard.Hash) (isAnswered bool) {
	b.reply = protocol.Reply{Err: r.Err}
	next, isLocked := b.prepare(r, hash)
	switch next.verb {
	case run:
		b.carryOut(r, next.item())
	case wait:
		b.wait(next.reason, r)
	case refuse:
		b.reply.Err = refusalErrors[next.refusal]
		b.appendReply(r)
	case miss:
		b.reply.Status = protocol.NotFound
		b.appendReply(r)
	}
	if isLocked {
		b.entry.Unlock()
	}
	if next.verb == wait {
		return false
	}
	b.client.waiting.sleep = nil
	b.conn.DoneWithRoom()
	if l := b.client.link; l != nil {
		l.refused = b.reply.Err == protocol.ErrNotReady
		if l.refused || b.reply.Err == feed.ErrCatchingUp {
			return true // A router takes the request to another node, so it does not count as an error.
		}
	}
	b.Count(r, &b.reply)
	return true
}

// carryOut runs r on what its key holds, and answers it.
func (b *batch) carryOut(r *protocol.Request, old item) {
	switch r.Op {
	case protocol.OpGet, protocol.OpTouch:
		b.get(r, old)
		if old.fetched != nil && !r.Has(protocol.NoBump) {
			b.client.reads.Recache(&b.entry, old.fetched, &b.reply, b.now.Elapsed)
		}
		return // A get appends its own reply, since the value is not in b.reply.
	case protocol.OpStore:
		b.store(r, old)
	case protocol.OpDelete:
		b.delete(r, old)
	case protocol.OpCount:
		b.count(r, old)
	case protocol.OpInspect:
		b.inspect(r, old)
	case protocol.OpFlush:
		b.flush(r)
	default:
	}
	b.appendReply(r)
}

func (b *batch) appendReply(r *protocol.Request) { *b.out = protocol.AppendReply(*b.out, r, &b.reply) }
