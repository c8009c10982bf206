package frontend

import (
	"bytes"
	"errors"
	"sync/atomic"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
)

// A Stream is an answer that is too long to make at once, or has no end.
type Stream interface {
	// Next appends a little more to out. It is not called while the connection
	// is Backlogged.
	Next(out []byte) ([]byte, Progress)
	// Close is called if the client goes before the stream is Finished.
	Close()
}

// A Listener is a Stream that its client talks to. It never finishes.
type Listener interface {
	Stream
	// Hear is given each line that is not empty. An error closes the connection.
	Hear(line []byte) error
}

// maxHeardBytes bounds a line to a Listener.
const maxHeardBytes = 64 << 10

// Progress says what follows a Stream's Next.
type Progress uint8

const (
	// Continuing has Next called again once other clients have had a turn.
	Continuing Progress = iota
	// Waiting leaves it to the stream to call Session.Pump. Unless it is a
	// Listener, what the client sends meanwhile is discarded.
	Waiting
	// Pausing is Waiting for a stream that will finish, so the client's next commands wait too.
	Pausing
	// Finished returns the connection to the client's next command.
	Finished
	// Aborted closes the connection, once what was appended has been sent.
	Aborted
)

// Stream makes stream the answer to the Command that is running.
func (s *Session) Stream(stream Stream) { s.stream = stream }

// Executor returns what the Service opened for this session.
func (s *Session) Executor() Executor { return s.executor }

// Pump has a Waiting stream's Next called. It may be called from any goroutine.
func (s *Session) Pump() { s.Worker.Loop.Post(s.Conn.Poke) }

func (s *Session) continueStream(in []byte) (consumed int, next netloop.Want) {
	if s.Conn.Backlogged() {
		return 0, netloop.WantTurn
	}
	if s.Conn.InputRefused() {
		return 0, netloop.WantEnd
	}
	discarded := len(in)
	if listener, ok := s.stream.(Listener); ok {
		var err error
		consumed, err = hear(listener, in)
		if err != nil {
			s.Conn.Close(err)
			return 0, netloop.WantEnd
		}
		discarded = consumed
	}
	out := s.Conn.Output()
	var progress Progress
	*out, progress = s.stream.Next(*out)
	switch progress {
	case Waiting:
		return discarded, netloop.WantInput
	case Pausing:
		return 0, netloop.WantWake
	case Finished:
		s.stream = nil
	case Aborted:
		s.stream = nil
		return consumed, netloop.WantEnd
	case Continuing:
	}
	return consumed, netloop.WantTurn
}

func hear(listener Listener, in []byte) (consumed int, err error) {
	for err == nil {
		line, _, whole := bytes.Cut(in[consumed:], []byte("\n"))
		if len(line) > maxHeardBytes {
			return 0, errors.New("line too long")
		}
		if !whole {
			break
		}
		consumed += len(line) + 1
		line = bytes.TrimSuffix(line, []byte("\r"))
		if len(line) > 0 {
			err = listener.Hear(line)
		}
	}
	return consumed, err
}

// AnswerLater holds the connection until answer is called, from any goroutine, with
// the running Command's line. If the answer may never come, pass abandon, which is
// called instead when the client stops sending.
func (s *Session) AnswerLater(abandon func()) (answer func(line string)) {
	late := &lateAnswer{conn: s.Conn, abandon: abandon}
	s.Stream(late)
	return func(line string) {
		late.line.Store(&line)
		s.Pump()
	}
}

type lateAnswer struct {
	conn    *netloop.Conn
	line    atomic.Pointer[string]
	abandon func()
}

func (a *lateAnswer) Close() {
	if a.abandon != nil {
		a.abandon()
	}
}

func (a *lateAnswer) Next(out []byte) ([]byte, Progress) {
	if line := a.line.Load(); line != nil {
		return append(out, *line+"\r\n"...), Finished
	}
	if a.abandon != nil && a.conn.HungUp() {
		a.abandon()
		return out, Finished
	}
	return out, Pausing
}
