package backend

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/internal/remote/clusterlink"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/router/internal/config"
)

var errLinkFull = errors.New("too many requests are waiting for it")

// A member is the recovery of a node in a Heatsink cluster. Nothing is remembered for it, because
// the cluster repairs its own members. It has to sync before it is used again (sync.go), and it
// must run no call that the router has given up on (deadline.go).
type member struct {
	server *Server
	// doubts counts the times that requests for the member may have gone elsewhere, and
	// resolvedDoubts how many of those a sync has covered. While the two differ, the member
	// must sync before a new link to it is used.
	doubts, resolvedDoubts atomic.Uint64
}

// introduce makes a new connection a link to the node. If the node has been passed
// over, this waits until it has what was written to the others meanwhile.
func (m *member) introduce(nc net.Conn) error {
	conn := talk.New(nc, m.server.currentTimeout())
	doubts := m.doubts.Load()
	var err error
	if doubts == m.resolvedDoubts.Load() {
		err = clusterlink.Open(conn.Ask, m.server.Boot)
	} else {
		err = m.sync(conn)
	}
	if err != nil {
		return err
	}
	// The node relates the router's clock to its own by the deadline that reached it fastest.
	// This one is answered within the timeout, so it cannot have been delayed for long.
	now := time.Now()
	if err := clusterlink.ExpectOK(conn.Ask(string(appendDeadline(nil, now, now)))); err != nil {
		return err
	}
	m.resolvedDoubts.Store(doubts)
	return nil
}

// connect need not ask what the server understands, since every member is a Heatsink node.
func (m *member) connect(ctx context.Context) (net.Conn, abilities, error) {
	nc, err := m.server.dial(ctx)
	return nc, abilities{hasMeta: true, readsLateDates: true, isInCluster: true}, err
}

func (*member) noteMended(*Call) {}

func (m *member) noteFailure(_ *Call, failure config.Failures) {
	switch failure {
	case config.ServerError, config.Busy:
		// The member has answered, so it has not been passed over.
	case config.Overloaded:
		// The call goes to a replica, so the link that is in use must not be read from again.
		m.server.markDown(errLinkFull)
		m.notePassedOver()
	default:
		m.notePassedOver()
	}
}

func (m *member) notePassedOver() { m.doubts.Add(1) }

func (m *member) noteDown() {
	m.notePassedOver()
	// Only a new link waits for a member to catch up, so none may outlive the outage.
	m.server.retireLinks(func(*link) bool { return true })
}

// restore has only to reach the member, which syncs as it is introduced.
func (m *member) restore() error {
	s := m.server
	giveBack := s.options.syncTurns.take(s.ctx)
	defer giveBack()
	nc, err := s.dial(s.ctx)
	if err != nil {
		return err
	}
	defer nc.Close()
	if _, err := talk.New(nc, s.currentTimeout()).Stats(""); err != nil {
		return err
	}
	s.markUp()
	return nil
}

func (*member) missedWrites() (kept, lost int) { return 0, 0 }
