package frontend

import (
	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/protocol"
)

// A Rest is the part of a set's value that is still in the socket. All of it has arrived.
type Rest struct {
	// Bytes is zero unless the request that is being executed has a Rest.
	Bytes int

	conn     *netloop.Conn
	end      [2]byte
	endBytes int
}

// Read fills pieces, whose sizes must add up to Bytes. It may append to pieces. A request
// that was malformed gives a protocol.Error. An executor that does not call Read has the rest skipped.
func (r *Rest) Read(pieces [][]byte) error {
	end := r.end[:r.endBytes]
	if err := r.conn.ReadUnread(append(pieces, end)); err != nil {
		return err
	}
	if err := protocol.CheckEnd(end); err != "" {
		return err
	}
	return nil
}

// TakeRests has the session pass on a large set before its value has been read, for the
// executor to read into its own memory. The Request's Value is then only the beginning.
func (s *Session) TakeRests() { s.takesRests = true }

// expectMore tells the connection how much the command at the front of the input takes.
func (s *Session) expectMore(in []byte) {
	size := s.decoder.Needs()
	if s.takesRests && size >= 2*netloop.DirectBytes && s.startsPlainSet(in) {
		s.Conn.ExpectDirect(size)
	} else {
		s.Conn.Expect(size)
	}
}

// startsPlainSet reports whether the command at the front stores its value whatever the key holds.
// Other commands may answer without reading their value, and would then miss that it is malformed.
func (s *Session) startsPlainSet(in []byte) bool {
	decoder, r := s.decoder, &s.Worker.batch[0]
	_, ok := decoder.DecodeStart(in, r)
	return ok && r.Mode == protocol.ModeSet && !r.Has(protocol.CompareCAS)
}

// receiveWithRest carries out the set whose start is in, and whose rest is unread.
func (s *Session) receiveWithRest(in []byte) (consumed int, next netloop.Want) {
	decoder, batch := s.decoder, s.Worker.batch[:1]
	unread := s.Conn.Unread()
	endBytes, ok := decoder.DecodeStart(in, &batch[0])
	if !ok { // The limit on values has just fallen.
		return 0, netloop.WantInput
	}
	s.Worker.Rest = Rest{Bytes: unread - endBytes, conn: s.Conn, endBytes: endBytes}
	taken := s.execute(batch)
	s.Worker.Rest = Rest{}
	switch {
	case taken == 0:
		return 0, netloop.WantWake
	case s.Conn.Unread() == 0:
		decoder.Skipped()
	case s.Conn.Unread() < unread:
		return 0, netloop.WantEnd // The socket has failed in the middle.
	}
	s.decoder = decoder
	return len(in), netloop.WantInput
}
