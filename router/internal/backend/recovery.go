package backend

import (
	"context"
	"net"

	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/config"
)

// A recovery keeps a server that has failed calls from serving the values that those calls would
// have replaced. It has two forms. A plainServer remembers the writes that were missed, and replays
// them as deletes. A member of a cluster gets those writes from its peers, so it only has to sync
// before it is used again, and to run nothing that the router has given up on.
type recovery interface {
	// introduce makes a new connection fit to carry requests.
	introduce(nc net.Conn) error
	// connect returns a connection for a link, and what the server on it understands.
	connect(ctx context.Context) (net.Conn, abilities, error)

	// admit runs on a loop before each call is given to that loop's link. It may refuse the call.
	admit(loop int, c *Call) (refusal protocol.Error)
	// prepareWrite runs before each call is written to a link.
	prepareWrite(l *link, c *Call)
	// explainRefusal follows a reply of protocol.ErrNotReady. It returns the error with which the
	// link must end, or nil if that is a reply like any other.
	explainRefusal(c *Call) error

	// noteFailure says that the server may not have carried out a call.
	noteFailure(c *Call, failure config.Failures)
	// noteMended says that the server has carried out a call which admit found to mend a missed write.
	noteMended(c *Call)
	// notePassedOver says that requests for the server may have gone to others.
	notePassedOver()
	// noteDown says that the server has just been marked down. The caller holds health.mu.
	noteDown()
	// restore makes one attempt to reach a server that is down, and marks it up if that works.
	restore() error
	// missedWrites returns how many writes wait to be replayed, and how many there was no room for.
	missedWrites() (kept, lost int)
}

// chooseRecovery is the only place that asks which kind of server this is.
func (s *Server) chooseRecovery() {
	if s.Boot == 0 {
		s.recovery = newPlainServer(s)
		s.strikesUntilDown = s.options.TimeoutsUntilDown
		s.tellsOfOutages = true
		return
	}
	s.recovery = &member{server: s}
	s.strikesUntilDown = 1   // Its keys have copies on other members.
	s.tellsOfOutages = false // The operator is told of members as their cluster sees them.
}
