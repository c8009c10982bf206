package frontend

import (
	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/protocol"
)

// A RestTaker is an Executor that reads large values from the socket itself.
type RestTaker interface {
	// ExecuteWithRest is Execute for a batch of one set, whose Value is only the beginning.
	// If the taker does not read the rest, that is skipped.
	ExecuteWithRest(batch []protocol.Request, rest Rest) (taken int)
}

// A Rest is the part of a set's value that is still in the socket. All of it has arrived.
// The zero value is no rest.
type Rest struct {
	Bytes int

	conn *netloop.Conn
	end  []byte // space for what the dialect puts after a value
}

// ReadAfter fills pieces with the start of the value and then the rest. Their sizes must add up to
// just that, and it may append to them. A request that was malformed gives a protocol.Error.
func (r Rest) ReadAfter(start []byte, pieces [][]byte) error {
	for len(start) > 0 {
		n := copy(pieces[0], start)
		start = start[n:]
		pieces[0] = pieces[0][n:]
		if len(pieces[0]) == 0 {
			pieces = pieces[1:]
		}
	}
	if err := r.conn.ReadUnread(append(pieces, r.end)); err != nil {
		return err
	}
	if err := protocol.CheckEnd(r.end); err != "" {
		return err
	}
	return nil
}
