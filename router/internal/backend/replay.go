package backend

import (
	"cmp"
	"slices"
	"strings"

	"go.uber.org/zap"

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
		keys, flushes, up := s.takeMissed(first, replicates)
		if up {
			return nil
		}
		if err := s.replay(conn, keys, flushes); err != nil {
			s.putBack(keys, flushes)
			return err
		}
	}
}

// takeMissed returns the next round of a replay. If only a few keys are left after the first
// round, it hands them to the loops as a recovery and marks the server up. With discard,
// nothing is replayed.
func (s *Server) takeMissed(first, discard bool) (keys, flushes []string, up bool) {
	h := &s.health
	h.mu.Lock()
	defer h.mu.Unlock()
	if !discard {
		flushes = h.missedFlushes
	}
	h.missedFlushes = nil
	if slices.Contains(flushes, "") || discard {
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
	if len(flushes) > 0 || keysNeedARound {
		return keys, flushes, false
	}
	h.missed = nil
	h.recovered.Store(&recovery{keys})
	h.strikes.Store(0)
	h.down.Store(false)
	return nil, nil, true
}

func (s *Server) putBack(keys, flushes []string) {
	s.health.mu.Lock()
	defer s.health.mu.Unlock()
	for _, prefix := range flushes {
		s.health.keepFlushLocked(prefix)
	}
	for _, key := range keys {
		s.keepLocked(key)
	}
}

func (s *Server) replay(conn *talk.Conn, keys, flushes []string) error {
	var requests []protocol.Request
	for _, prefix := range flushes {
		requests = append(requests, protocol.Request{Op: protocol.OpFlush, Key: []byte(prefix)})
	}
	for _, key := range keys {
		requests = append(requests, deleteOf(key))
	}
	replies, err := conn.Do(requests...)
	for i, reply := range replies {
		neverFlushes := reply.Err == protocol.ErrNoFlushPrefix || strings.HasPrefix(string(reply.Err), "CLIENT_ERROR")
		switch {
		case requests[i].Op == protocol.OpFlush && neverFlushes:
			// Such a server would otherwise stay down for good.
			s.options.Log.Error("server refuses a flush that it missed, and keeps those items",
				zap.String("server", s.Address.Address), zap.Error(reply.Err))
		case reply.Err != "":
			return reply.Err
		}
	}
	return err
}
