package promise

import (
	"cmp"
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/heatsink-cache/heatsink/internal/remote/talk"
)

const (
	// maxUnsentBytes ends the connection to a node that is not reading.
	maxUnsentBytes = 16 << 20
	helloTimeout   = time.Second
	// failedPause is how long a server is left alone after its connection has failed.
	failedPause = 500 * time.Millisecond
	// stockPause is how long a server is left alone once it has turned out to have no
	// table of promises, as stock memcached has none.
	stockPause = time.Minute
)

// A Remote is a server's Table. It connects when it is first needed, and is safe for
// concurrent use. When its connection ends, every interest hears Changed.
type Remote struct {
	// Dial returns a connection that is ready for commands.
	Dial func() (net.Conn, error)
	// Go runs a function in the background.
	Go func(func())

	mu      sync.Mutex
	session *session
	retryAt time.Time
	lastID  uint64
}

// A session is one connection. Its fields are under the Remote's lock.
type session struct {
	tells  map[uint64]func(Event)
	unsent []byte
	wake   chan struct{}
	end    context.CancelFunc
}

// Join is Table.Join, but returns nil if the server cannot be asked. If a connection has
// to be made, it lasts until ctx ends.
func (r *Remote) Join(ctx context.Context, interest Interest, tell func(Event)) (leave func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.session == nil {
		if time.Now().Before(r.retryAt) || ctx.Err() != nil {
			return nil
		}
		ctx, end := context.WithCancel(ctx)
		s := &session{tells: map[uint64]func(Event){}, wake: make(chan struct{}, 1), end: end}
		r.session = s
		r.Go(func() { r.run(ctx, s) })
	}
	r.lastID++
	s, id := r.session, r.lastID
	s.tells[id] = tell
	s.sendLocked(appendInterest(s.unsent, id, interest))
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if s.tells[id] != nil {
			delete(s.tells, id)
			s.sendLocked(appendLeave(s.unsent, id))
		}
	}
}

func (s *session) sendLocked(unsent []byte) {
	s.unsent = unsent
	if len(unsent) > maxUnsentBytes {
		s.end()
	}
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// Drop ends the connection, as when the server has failed.
func (r *Remote) Drop() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.session != nil {
		r.session.end()
	}
}

var errStock = errors.New("the server keeps no promises")

func (r *Remote) run(ctx context.Context, s *session) {
	pause := failedPause
	if err := r.converse(ctx, s); errors.Is(err, errStock) {
		pause = stockPause
	}
	s.end()
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, tell := range s.tells {
		tell(Changed)
	}
	s.tells = nil
	r.session = nil
	r.retryAt = time.Now().Add(pause)
}

func (r *Remote) converse(ctx context.Context, s *session) error {
	nc, err := r.Dial()
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = nc.Close() })
	conn := talk.New(nc, helloTimeout)
	line, err := conn.Ask(Command)
	if err != nil || line != "OK" {
		return cmp.Or(err, errStock)
	}
	_ = nc.SetDeadline(time.Time{}) // If this fails, so does the next read.
	r.Go(func() { r.write(ctx, s, nc) })
	for {
		line, err := conn.Line()
		if err != nil {
			return err
		}
		if err := r.hear(s, line); err != nil {
			return err
		}
	}
}

func (r *Remote) write(ctx context.Context, s *session, nc net.Conn) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.wake:
		}
		r.mu.Lock()
		lines := s.unsent
		s.unsent = nil
		r.mu.Unlock()
		if _, err := nc.Write(lines); err != nil {
			s.end()
		}
	}
}

func (r *Remote) hear(s *session, line string) error {
	id, event, err := parseEvent(line)
	r.mu.Lock()
	defer r.mu.Unlock()
	if tell := s.tells[id]; err == nil && tell != nil {
		tell(event)
		if event.Ends() {
			delete(s.tells, id)
		}
	}
	return err
}
