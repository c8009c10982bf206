package frontend

import "github.com/heatsink-cache/heatsink/internal/netloop"

// A Stream is an answer that is too long to make at once, or has no end.
type Stream interface {
	// Next appends a little more to out. It is not called while the connection
	// is Backlogged.
	Next(out []byte) ([]byte, Progress)
	// Close is called if the client goes before the stream is Finished.
	Close()
}

// Progress says what follows a Stream's Next.
type Progress uint8

const (
	// Continuing has Next called again once other clients have had a turn.
	Continuing Progress = iota
	// Waiting leaves it to the stream to call Session.Pump. Until the client
	// closes, what it sends is discarded.
	Waiting
	// Finished returns the connection to the client's next command.
	Finished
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
	out := s.Conn.Output()
	var progress Progress
	switch *out, progress = s.stream.Next(*out); progress {
	case Waiting:
		return len(in), netloop.WantInput
	case Finished:
		s.stream = nil
	case Continuing:
	}
	return 0, netloop.WantTurn
}
