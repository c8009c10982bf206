// Package ceiling is a responder that stores nothing. It runs on Heatsink's own
// event loop, so its speed is what a server would reach if its store were free.
//
// It knows only the gets and sets that the benchmark sends, and makes up each
// value from its key.
package ceiling

import (
	"bytes"
	"net"
	"strconv"

	"github.com/heatsink-cache/heatsink/bench/internal/item"
	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/inflight"
)

// ValueBytes is the size of every value that it is sent or returns.
const ValueBytes = 100

const maxLineBytes = 64 << 10

var hitSuffix = " 0 " + strconv.Itoa(ValueBytes) + "\r\n"

// Serve answers the listener's connections on one loop, until accepting fails.
func Serve(listener net.Listener) error {
	loop, err := netloop.Start(inflight.New(inflight.DefaultBytes), inflight.DefaultBytes/4)
	if err != nil {
		return err
	}
	defer loop.Stop()
	for {
		conn, err := listener.Accept()
		if err != nil {
			return err
		}
		if err := loop.Adopt(conn, func(c *netloop.Conn) netloop.Handler { return responder{c} }); err != nil {
			return err
		}
	}
}

type responder struct{ conn *netloop.Conn }

func (responder) Closed(error) {}

func (r responder) Receive(in []byte) (consumed int, next netloop.Want) {
	out := r.conn.Output()
	for !r.conn.Backlogged() {
		rest := in[consumed:]
		line := rest[:bytes.IndexByte(rest, '\n')+1]
		switch {
		case len(line) == 0 && len(rest) < maxLineBytes:
			return consumed, netloop.WantInput
		case bytes.HasPrefix(line, []byte("get ")):
			*out = appendHits(*out, line[len("get "):])
			consumed += len(line)
		case bytes.HasPrefix(line, []byte("set ")):
			length := len(line) + ValueBytes + len("\r\n")
			if len(rest) < length {
				return consumed, netloop.WantInput
			}
			*out = append(*out, "STORED\r\n"...)
			consumed += length
		default:
			return consumed, netloop.WantEnd
		}
	}
	return consumed, netloop.WantTurn
}

func appendHits(out, keys []byte) []byte {
	for ; len(keys) > item.KeyBytes; keys = keys[item.KeyBytes+1:] {
		key := item.ReadTag(keys[len(item.KeyPrefix):])
		out = key.AppendTag(append(out, "VALUE "+item.KeyPrefix...))
		out = key.AppendValue(append(out, hitSuffix...), ValueBytes)
		out = append(out, "\r\n"...)
	}
	return append(out, "END\r\n"...)
}
