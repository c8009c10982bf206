package server

import (
	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/shard"
)

// This file moves values between the store and a client. A large one goes straight from the
// socket or to it, under its stripe's lock. Those calls never wait for the client.

// piecesAtFirst is enough for a megabyte in the smallest pages.
const piecesAtFirst = 300

// appendReply answers a request whose key is still locked.
func (e *executor) appendReply(out *[]byte, r *protocol.Request) {
	w, conn := e.worker, e.session.Conn
	var withValue bool
	*out, withValue = protocol.AppendHead(*out, r, &w.reply)
	switch {
	case !withValue:
	case r.Op != protocol.OpGet:
		*out = protocol.AppendTail(append(*out, w.reply.Value...), r)
	case w.reply.Size < netloop.DirectBytes || w.fetched != nil:
		conn.Grow(w.reply.Size)
		*out = protocol.AppendTail(w.appendValue(*out), r)
	default:
		w.scratch = protocol.AppendTail(w.scratch[:0], r)
		w.pieces = append(w.entry.AppendPieces(w.pieces[:0]), w.scratch)
		conn.Send(w.pieces)
	}
}

// putWithRest stores a value of which start has been read, and the rest is in the socket.
func (w *worker) putWithRest(meta shard.Meta, start []byte) error {
	return w.entry.PutFrom(meta, len(start)+w.Rest.Bytes, w.pieces[:0], func(pieces [][]byte) error {
		for len(start) > 0 {
			n := copy(pieces[0], start)
			start = start[n:]
			pieces[0] = pieces[0][n:]
			if len(pieces[0]) == 0 {
				pieces = pieces[1:]
			}
		}
		return w.Rest.Read(pieces)
	})
}
