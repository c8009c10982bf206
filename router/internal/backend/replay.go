package backend

import (
	"cmp"

	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/protocol"
)

// replayKeys is how many missed keys are deleted in one round trip.
const replayKeys = 512

// tryToRestore marks the server up once it is safe to use. A member of a cluster syncs as it is
// dialled, and any other server is sent deletes for the writes that it missed.
func (s *Server) tryToRestore() error {
	if s.inCluster() {
		defer s.options.syncTurns.take(s.ctx)()
	}
	nc, err := s.dial(s.ctx)
	if err != nil {
		return err
	}
	defer nc.Close()
	conn := talk.New(nc, s.currentTimeout())
	stats, err := conn.Stats("")
	if err != nil {
		return err
	}
	// A cluster repairs its own nodes, and would pass a delete on to newer values.
	replicates := cmp.Or(stats["cluster_state"], "standalone") != "standalone"
	for first := true; ; first = false {
		keys, flush, up := s.takeMissed(first, replicates)
		if up {
			return nil
		}
		if err := replay(conn, keys, flush); err != nil {
			s.putBack(keys, flush)
			return err
		}
	}
}

// takeMissed returns the next round of a replay. If only a few keys are left after the first
// round, it hands them to the loops as a recovery and marks the server up. With discard,
// nothing is replayed.
func (s *Server) takeMissed(first, discard bool) (keys []string, flush, up bool) {
	h := &s.health
	h.mu.Lock()
	defer h.mu.Unlock()
	flush = h.missedFlush && !discard
	h.missedFlush = false
	if flush || discard {
		h.missed = nil
	}
	for key := range h.missed {
		delete(h.missed, key)
		keys = append(keys, key)
		if len(keys) == replayKeys {
			break
		}
	}
	keysNeedARound := len(keys) == replayKeys || first && len(keys) > 0
	if flush || keysNeedARound {
		return keys, flush, false
	}
	h.missed = nil
	h.recovered.Store(&recovery{keys})
	h.strikes.Store(0)
	h.down.Store(false)
	return nil, false, true
}

func (s *Server) putBack(keys []string, flush bool) {
	s.health.mu.Lock()
	defer s.health.mu.Unlock()
	s.health.missedFlush = s.health.missedFlush || flush
	for _, key := range keys {
		s.keepLocked(key)
	}
}

func replay(conn *talk.Conn, keys []string, flush bool) error {
	var requests []protocol.Request
	if flush {
		requests = append(requests, protocol.Request{Op: protocol.OpFlush})
	}
	for _, key := range keys {
		requests = append(requests, deleteOf(key))
	}
	replies, err := conn.Do(requests...)
	for _, reply := range replies {
		// A server that never flushes would otherwise stay down for good.
		if reply.Err != "" && reply.Err != protocol.ErrNoFlush {
			return reply.Err
		}
	}
	return err
}
