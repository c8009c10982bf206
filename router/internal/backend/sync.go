package backend

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/internal/remote/clusterlink"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
)

// maxWaitForOthers bounds the wait for calls on other members, since one of those may hang.
const maxWaitForOthers = 30 * time.Millisecond

// maxBackgroundSyncs are under way at once. A sync makes work for every member. If a router
// synced all the members of an overloaded cluster together, none would finish in time.
const maxBackgroundSyncs = 3

// syncTurns keeps to maxBackgroundSyncs. The zero value is ready for use.
type syncTurns struct {
	once  sync.Once
	taken chan struct{}
}

// take waits for a turn, or for ctx to end.
func (t *syncTurns) take(ctx context.Context) (giveBack func()) {
	t.once.Do(func() { t.taken = make(chan struct{}, maxBackgroundSyncs) })
	select {
	case t.taken <- struct{}{}:
		return func() { <-t.taken }
	case <-ctx.Done():
		return func() {}
	}
}

// Doubt says that requests for this node may have gone to others.
func (s *Server) Doubt() { s.recovery.notePassedOver() }

// SyncNow has a new member catch up in the background. Left to its first use, that might
// fall at the very moment when another member fails and this one is needed.
func (s *Server) SyncNow() {
	s.background.Go(func() {
		giveBack := s.options.syncTurns.take(s.ctx)
		defer giveBack()
		nc, err := s.dial(s.ctx)
		if err != nil {
			s.markDown(err)
			return
		}
		_ = nc.Close()
	})
}

// sync makes conn a link, once the node has all that was sent to other members in its stead.
func (m *member) sync(conn *talk.Conn) error {
	s := m.server
	m.awaitCallsOnOthers()
	ctx, cancel := context.WithTimeout(s.ctx, s.currentTimeout())
	defer cancel()
	return clusterlink.Sync(ctx, conn.Ask, s.Boot, s.options.LiveMembers.Load)
}

// awaitCallsOnOthers returns once the other members have answered all that they have been sent.
// Some of that may be for this member's keys, and a sync covers only what has been carried out.
func (m *member) awaitCallsOnOthers() {
	answered := make(chan struct{})
	var awaited atomic.Int64
	done := func() {
		if awaited.Add(-1) == 0 {
			close(answered)
		}
	}
	others := m.server.options.InUse()
	awaited.Store(int64(len(m.server.options.Loops)))
	for i, loop := range m.server.options.Loops {
		loop.Post(func() {
			defer done()
			for _, other := range others {
				if l := other.lanes[i].link; l != nil && l.conn != nil && l.pending.Len() > 0 {
					awaited.Add(1)
					l.watchers.Push(watcher{finished: l.finished + uint64(l.pending.Len()), then: done})
				}
			}
		})
	}
	select {
	case <-answered:
	case <-time.After(maxWaitForOthers):
	}
}
