// Package backend carries requests to one server: a pipelined link from each
// event loop, and one opinion among them of whether the server is up.
//
// Every Call that is sent is finished exactly once, on the loop that sent it,
// and calls from one loop reach the server in order. A server that has
// failed calls serves no value that they would have replaced; its recovery sees to that.
package backend

import (
	"context"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/cluster/promise"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/internal/remote/dial"
	"github.com/heatsink-cache/heatsink/internal/remote/retry"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/config"
	"github.com/heatsink-cache/heatsink/router/internal/tally"
)

// A Call is one request on its way to a server.
type Call struct {
	Request protocol.Request
	Reply   protocol.Reply // its Value lasts only until Owner.Finish returns
	// Failure is why there is no proper reply, or zero.
	Failure config.Failures
	// MayHaveRun is set once the request has been handed to the network.
	MayHaveRun bool
	// KeyStart is where the server's key starts in Request.Key.
	KeyStart int
	Owner    interface{ Finish() }
	// Class says how the call is counted.
	Class tally.Class

	classic   *protocol.Request // what is sent in its place, to a server without meta commands
	mends     missNumber        // the missed write of its key that it makes up for, or zero
	ticket    protocol.Ticket
	deadline  time.Duration // under which it was last sent to a member, as a time since deadlineEpoch
	wasLate   bool          // it is being sent again, after a member got to it too late
	ranBefore bool          // what MayHaveRun was before the call was last sent
}

var failureErrors = map[config.Failures]protocol.Error{
	config.Timeout:        "SERVER_ERROR backend timed out",
	config.ConnectTimeout: "SERVER_ERROR backend timed out",
	config.Unreachable:    "SERVER_ERROR backend connection failed",
	config.Broken:         "SERVER_ERROR backend connection failed",
	config.Down:           "SERVER_ERROR backend is down",
	config.Overloaded:     "SERVER_ERROR backend is overloaded",
}

// Fail finishes the call without a server's reply.
func (c *Call) Fail(failure config.Failures) { c.failWith(failure, failureErrors[failure]) }

func (c *Call) failWith(failure config.Failures, err protocol.Error) {
	c.Failure = failure
	c.Reply = protocol.Reply{Err: err}
	c.Owner.Finish()
}

// onWire returns the request that the server is sent.
func (c *Call) onWire() *protocol.Request {
	if c.classic != nil {
		return c.classic
	}
	return &c.Request
}

// Options are what all of a router's servers share.
type Options struct {
	Loops   []*netloop.Loop
	Tallies []*tally.Loop // one for each loop
	Dialer  dial.Dialer
	// TimeoutsUntilDown is how many timeouts in a row mark a server down.
	TimeoutsUntilDown int
	// Backoff paces the probes of a server that is down.
	Backoff retry.Backoff
	// MayFlush allows emptying a server that missed more writes than are kept.
	MayFlush bool
	Log      *zap.Logger
	History  *history.Recorder
	// LiveMembers is the size of the cluster, if the servers are one.
	LiveMembers atomic.Int32
	// InUse returns the servers that calls are being sent to.
	InUse func() []*Server

	syncTurns syncTurns
}

// An Identity tells one server from another. A member of a cluster that restarts
// has a new one, because it has lost its items.
type Identity struct {
	dial.Address
	Boot uint64 // of a node in a cluster, and otherwise zero
	At   string // such a node's real address, if Address is a name
}

// A Server is a backend. Its methods are safe on any goroutine unless they say otherwise.
type Server struct {
	Identity
	options                 *Options
	timeout, connectTimeout atomic.Int64
	lanes                   []lane // one for each loop
	health                  health
	promises                promise.Remote
	wasUnreachable          atomic.Bool // see Traffic.Unreachable

	// These depend on the kind of server, and chooseRecovery sets them once.
	recovery         recovery
	strikesUntilDown int
	tellsOfOutages   bool

	ctx        context.Context // ends when the server is retired
	cancel     context.CancelFunc
	background *sync.WaitGroup
}

// A lane is one loop's share of a Server.
type lane struct {
	link    *link
	tally   *tally.Loop
	traffic laneTraffic

	requests, failures, timeouts atomic.Uint64
	_                            [64]byte // keeps loops off each other's cache lines
}

// NewServer returns a server that connects when it is first used. Its goroutines
// join background, and end with ctx or Retire.
func NewServer(ctx context.Context, background *sync.WaitGroup, identity Identity, options *Options) *Server {
	s := &Server{Identity: identity, options: options, lanes: make([]lane, len(options.Loops)), background: background}
	for i := range s.lanes {
		s.lanes[i].tally = options.Tallies[i]
	}
	s.ctx, s.cancel = context.WithCancel(ctx)
	s.promises.Dial = func() (net.Conn, error) { return s.dial(s.ctx) }
	s.promises.Go = background.Go
	s.chooseRecovery()
	return s
}

// SetTimeout sets how long the server may make no progress on what it was sent.
func (s *Server) SetTimeout(timeout time.Duration) { s.timeout.Store(int64(timeout)) }

// SetConnectTimeout sets how long a new connection may take, with its handshake and login.
func (s *Server) SetConnectTimeout(timeout time.Duration) { s.connectTimeout.Store(int64(timeout)) }

func (s *Server) currentTimeout() time.Duration { return time.Duration(s.timeout.Load()) }

// Send starts a call. It must be called on the loop with this index, and may
// finish the call before it returns.
func (s *Server) Send(loop int, c *Call) {
	c.wasLate = false
	s.send(loop, c)
}

func (s *Server) send(loop int, c *Call) {
	lane := &s.lanes[loop]
	lane.requests.Add(1)
	c.Failure = 0
	c.classic = nil
	c.mends = 0
	if s.health.down.Load() {
		s.fail(lane, c, config.Down)
		return
	}
	if refusal := s.recovery.admit(loop, c); refusal != "" {
		s.countFailure(lane, c, config.Down)
		c.failWith(config.Down, refusal) // For this key the server is as good as down, so routes fail over.
		return
	}
	l := s.linkFor(loop)
	if l.isFull() {
		s.fail(lane, c, config.Overloaded)
		return
	}
	l.send(c)
}

func (s *Server) linkFor(loop int) *link {
	lane := &s.lanes[loop]
	if lane.link == nil {
		lane.link = newLink(s, loop)
	}
	return lane.link
}

func (s *Server) fail(lane *lane, c *Call, failure config.Failures) {
	s.countFailure(lane, c, failure)
	s.recovery.noteFailure(c, failure)
	c.Fail(failure)
}

// Retire closes the server's links once they have been answered.
func (s *Server) Retire() {
	s.cancel()
	s.options.History.Troubles.Clear(history.NoMeta, s.Address.Address)
	if s.tellsOfOutages {
		s.options.History.Troubles.Clear(history.Down, s.Address.Address)
	}
	s.retireLinks(func(*link) bool { return true })
	if missed := s.Status().MissedWrites; missed > 0 {
		s.options.Log.Error("no route leads to a server that has missed writes: empty it before it is used again",
			s.logField(), zap.Int("missed_writes", missed))
	}
}

// Reresolve moves off any address that the server's name has stopped having.
func (s *Server) Reresolve() {
	host, _, err := net.SplitHostPort(s.Address.Address)
	if err != nil || net.ParseIP(host) != nil || s.At != "" {
		return
	}
	ctx, cancel := context.WithTimeout(s.ctx, resolveTimeout)
	defer cancel()
	ips, err := s.options.Dialer.Resolver.LookupIP(ctx, "ip", host)
	if err != nil {
		return // Without a new answer, the addresses in use are the best that we have.
	}
	s.retireLinks(func(l *link) bool {
		return l.conn != nil && !slices.ContainsFunc(ips, l.conn.RemoteAddr().(*net.TCPAddr).IP.Equal)
	})
}

func (s *Server) retireLinks(should func(*link) bool) {
	for i, loop := range s.options.Loops {
		loop.Post(func() {
			if l := s.lanes[i].link; l != nil && should(l) {
				l.retire()
			}
		})
	}
}

// Join enters an interest in the server's table of promises. It returns nil
// if the server keeps no such table, or cannot be reached.
func (s *Server) Join(interest promise.Interest, tell func(promise.Event)) (leave func()) {
	return s.promises.Join(s.ctx, interest, tell)
}

func (s *Server) logField() zap.Field { return zap.String("server", s.Address.Address) }

// IsDown reports whether the server's calls fail at once.
func (s *Server) IsDown() bool { return s.health.down.Load() }

// Status is a server's health and its counts since the start.
type Status struct {
	Down                         bool
	Requests, Failures, Timeouts uint64
	MissedWrites, LostWrites     int
}

// Status returns the server's status.
func (s *Server) Status() Status {
	status := Status{Down: s.IsDown() || s.health.silence.Load() != nil}
	for i := range s.lanes {
		lane := &s.lanes[i]
		status.Requests += lane.requests.Load()
		status.Failures += lane.failures.Load()
		status.Timeouts += lane.timeouts.Load()
	}
	status.MissedWrites, status.LostWrites = s.recovery.missedWrites()
	return status
}
