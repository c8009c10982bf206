package frontend

import (
	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/observe/logging"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/protocol"
)

const (
	// batchRequests are decoded together, so that their cache misses overlap.
	batchRequests = 64
	// turnRequests is how many one client may run before the others are served.
	turnRequests = 1024
)

// A Session is one client's connection. It is touched on its loop alone.
type Session struct {
	Conn   *netloop.Conn
	Worker *Worker
	ID     uint64 // unique in the process

	frontend    *Frontend
	decoder     protocol.Decoder
	executor    Executor
	stream      Stream // while set, it has the connection to itself
	loggedIn    bool
	ending      bool
	restTaker   RestTaker // nil unless the executor takes rests
	restEnd     [2]byte   // space for what follows a Rest
	idleSeconds int
	heardAt     int64 // the port's uptimeSeconds when the client last had input to be served
}

func (f *Frontend) newSession(id uint64, w *Worker, c *netloop.Conn) *Session {
	s := &Session{Conn: c, Worker: w, ID: id, frontend: f, loggedIn: f.config.Passwords == nil}
	s.decoder = protocol.Decoder{Framing: f.config.Framing}
	s.heardAt = f.uptimeSeconds.Load()
	s.executor = f.service.Open(s)
	return s
}

// Receive implements netloop.Handler.
func (s *Session) Receive(in []byte) (consumed int, next netloop.Want) {
	s.idleSeconds = 0
	s.decoder.MaxValueBytes = s.frontend.MaxValueBytes()
	if len(in) > 0 {
		s.heardAt = s.frontend.uptimeSeconds.Load()
	}
	if !s.loggedIn {
		return s.receiveLogin(in)
	}
	if s.stream != nil {
		return s.continueStream(in)
	}
	if s.Conn.InputRefused() {
		s.decoder.RefuseNext()
	}
	s.executor.Settle()
	if s.Conn.Unread() > 0 && !s.Conn.Backlogged() {
		return s.receiveWithRest(in)
	}
	for left := turnRequests; left > 0; {
		if s.Conn.Backlogged() {
			return consumed, netloop.WantTurn
		}
		before := s.decoder
		batch, size := s.decode(in[consumed:], batchRequests)
		taken := s.execute(batch)
		if taken < len(batch) {
			// Requests point into the input, so the rest are decoded again later.
			s.decoder = before
			_, size = s.decode(in[consumed:], taken)
		}
		consumed += size
		left -= taken
		switch {
		case s.ending:
			return consumed, netloop.WantEnd
		case s.stream != nil:
			return consumed, netloop.WantTurn
		case s.Conn.Backlogged():
			return consumed, netloop.WantTurn
		case taken < len(batch):
			return consumed, netloop.WantWake
		case len(batch) == 0 || consumed == len(in):
			if s.Conn.InputEnded() && s.executor.Settle() {
				return consumed, netloop.WantWake
			}
			s.expectMore(in[consumed:])
			return consumed, netloop.WantInput
		}
	}
	s.Worker.Counters.Inc(stats.Yields)
	return consumed, netloop.WantTurn
}

// decode reads up to limit requests. One that the session answers itself ends
// the batch, since it may change how the next is read.
func (s *Session) decode(in []byte, limit int) (batch []protocol.Request, size int) {
	batch = s.Worker.batch[:limit]
	for i := range batch {
		n, ok := s.decoder.Decode(in[size:], &batch[i])
		size += n
		if !ok {
			return batch[:i], size
		}
		if isOwn(&batch[i]) {
			return batch[:i+1], size
		}
	}
	return batch, size
}

// isOwn reports whether the session answers r itself, instead of passing it to the executor.
func isOwn(r *protocol.Request) bool { return r.Op >= protocol.OpStats || r.Has(protocol.HangUp) }

func (s *Session) execute(batch []protocol.Request) (taken int) {
	if len(batch) == 0 {
		return 0
	}
	last := len(batch) - 1
	if !isOwn(&batch[last]) {
		taken = s.executor.Execute(batch)
	} else {
		taken = s.executor.Execute(batch[:last])
		// Replies go out in order, so the session answers only once the executor owes none.
		if taken == last && !s.executor.Settle() {
			s.answer(&batch[last])
			taken++
		}
	}
	if s.isTraced() {
		s.trace(batch[:taken])
	}
	return taken
}

// TakeRests has the session pass on a large set before its value has been read, for the
// taker to read into its own memory.
func (s *Session) TakeRests(taker RestTaker) { s.restTaker = taker }

// expectMore tells the connection how much the command at the front of the input takes.
func (s *Session) expectMore(in []byte) {
	size := s.decoder.Needs()
	if s.restTaker != nil && size >= 2*netloop.DirectBytes && s.startsPlainSet(in) {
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
	rest := Rest{Bytes: unread - endBytes, conn: s.Conn, end: s.restEnd[:endBytes]}
	taken := s.restTaker.ExecuteWithRest(batch, rest)
	if s.isTraced() {
		s.trace(batch[:taken])
	}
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

func (s *Session) isTraced() bool { return s.frontend.config.Verbosity.Load() > 1 }

func (s *Session) trace(batch []protocol.Request) {
	for i := range batch {
		r := &batch[i]
		s.frontend.config.Log.Debug("request", zap.Stringer("client", s.Conn.RemoteAddr()),
			zap.String("command", r.Command()), zap.String("key", logging.Printable(r.Key)))
	}
}

// Closed implements netloop.Handler.
func (s *Session) Closed(err error) {
	if err != nil {
		s.frontend.config.Log.Debug("client lost", zap.Stringer("client", s.Conn.RemoteAddr()), zap.Error(err))
	}
	if s.stream != nil {
		s.stream.Close()
	}
	s.executor.Close()
	s.frontend.release()
}
