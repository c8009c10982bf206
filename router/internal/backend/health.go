package backend

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/protocol"
)

const (
	// maxMissedWrites is how many keys are kept for a server that is down.
	maxMissedWrites = 200_000
	// maxMissedFlushes is the same for prefixes. It is well under what a node takes at once.
	maxMissedFlushes = 256
)

// health is whether a server may be used. Outside a cluster, a server that has missed a write
// is down until the key has been deleted there. A member of a cluster syncs instead; see member.go.
type health struct {
	down      atomic.Bool // changes under mu
	strikes   atomic.Int32
	recovered atomic.Pointer[recovery]
	// silence is why the server did not answer a check, until it answers anything. Such a server is
	// shown as down, but requests are still tried on it.
	silence     atomic.Pointer[error]
	hasAnswered atomic.Bool
	// doubts counts the times that requests for the server may have gone elsewhere, and
	// resolvedDoubts how many of those a sync has covered. While the two differ, a member
	// of a cluster must sync before a new link to it is used.
	doubts, resolvedDoubts atomic.Uint64
	// busyUntil is a time since deadlineEpoch. See IsBusy.
	busyUntil atomic.Int64

	mu            sync.Mutex
	missed        map[string]struct{}
	missedFlushes []string // their prefixes, where the empty one is flush_all
	lost          int      // how many missed writes have ever been dropped for lack of room
}

// A recovery has the last few keys that were missed while the others were being
// replayed. Under steady writes there always are some, so each loop deletes them
// ahead of its next request.
type recovery struct{ keys []string }

var errMissedWrite = errors.New("it missed a write")

func (s *Server) noteAnswer() {
	s.noteSignOfLife()
	if s.health.strikes.Load() != 0 {
		s.health.strikes.Store(0)
	}
}

// noteStrike counts a timeout or a broken link. One is enough to mark a member of a
// cluster down, because its keys have copies on other members.
func (s *Server) noteStrike(cause error) {
	strikes := int(s.health.strikes.Add(1))
	if strikes >= s.options.TimeoutsUntilDown || s.inCluster() {
		s.markDown(cause)
	}
}

func (s *Server) markDown(cause error) {
	s.health.mu.Lock()
	defer s.health.mu.Unlock()
	s.markDownLocked(cause)
}

func (s *Server) markDownLocked(cause error) {
	if s.ctx.Err() != nil {
		return
	}
	if wasDown := s.health.down.Swap(true); wasDown {
		return
	}
	s.options.Log.Warn("server is down", zap.String("server", s.Address.Address), zap.Error(cause))
	s.tellOfDeath(cause)
	s.Doubt()
	s.promises.Drop()
	// Only a new link waits for a member to catch up, so none may outlive the outage.
	s.retireLinks(func(*link) bool { return s.inCluster() })
	// One missed write is no reason to stay away from a server for a long first pause.
	pausesFirst := s.options.Backoff.Least != 0 && !errors.Is(cause, errMissedWrite)
	s.background.Go(func() { s.probe(pausesFirst) })
}

// leavesOldValue reports whether a server that misses r may go on serving a value
// that r would have replaced or removed.
func leavesOldValue(r *protocol.Request) bool {
	switch r.Op {
	case protocol.OpInspect:
		return false
	case protocol.OpStore:
		return r.Mode != protocol.ModeAdd // An add never replaces a value.
	case protocol.OpTouch, protocol.OpGet:
		return r.Has(protocol.SetTTL) && r.TTL < 0 // A negative TTL removes the item.
	default:
		return true
	}
}

// noteMissed remembers a failed call if the server's item is wrong without it.
// A cluster repairs its own members, so nothing is remembered for them.
func (s *Server) noteMissed(c *Call) {
	r, h := &c.Request, &s.health
	if s.inCluster() || !leavesOldValue(r) {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if r.Op == protocol.OpFlush {
		h.keepFlushLocked(string(r.Key[c.KeyStart:]))
	} else {
		s.keepLocked(string(r.Key[c.KeyStart:]))
	}
	s.markDownLocked(errMissedWrite)
}

// keepFlushLocked falls back on a flush_all if there is no room for the prefix.
func (h *health) keepFlushLocked(prefix string) {
	switch {
	case slices.Contains(h.missedFlushes, prefix) || slices.Contains(h.missedFlushes, ""):
	case prefix == "" || len(h.missedFlushes) == maxMissedFlushes:
		h.missedFlushes = []string{""}
	default:
		h.missedFlushes = append(h.missedFlushes, prefix)
	}
}

func (s *Server) keepLocked(key string) {
	h := &s.health
	if h.missed == nil {
		h.missed = map[string]struct{}{}
	}
	if _, kept := h.missed[key]; kept || len(h.missed) < maxMissedWrites {
		h.missed[key] = struct{}{}
		return
	}
	h.lost++
	if s.options.MayFlush {
		h.keepFlushLocked("")
	} else if h.lost%maxMissedWrites == 1 {
		s.options.Log.Error("server has missed more writes than are kept: restart it, or it will serve old values",
			zap.String("server", s.Address.Address))
	}
}

// probe tries to bring a server that is down back, until it is up or has been retired.
func (s *Server) probe(pausesFirst bool) {
	backoff := s.options.Backoff
	for pauses := pausesFirst; ; pauses = true {
		if pauses {
			select {
			case <-s.ctx.Done():
				return
			case <-time.After(backoff.Next()):
			}
		}
		err := s.tryToRestore()
		if err == nil {
			break
		}
		s.options.Log.Debug("probe failed", zap.String("server", s.Address.Address), zap.Error(err))
	}
	s.options.Log.Info("server is up", zap.String("server", s.Address.Address))
	s.noteSignOfLife()
	s.tellOfReturn()
	for i, loop := range s.options.Loops {
		loop.Post(func() { s.finishRecovery(i) })
	}
}

// finishRecovery sends the latest recovery's deletes, if this loop has not.
func (s *Server) finishRecovery(loop int) {
	lane, latest := &s.lanes[loop], s.health.recovered.Load()
	if lane.recovered == latest {
		return
	}
	lane.recovered = latest
	for _, key := range latest.keys {
		s.linkFor(loop).send(&Call{Request: deleteOf(key), Owner: nobody{}})
	}
}

// nobody owns a call whose reply is of no interest.
type nobody struct{}

func (nobody) Finish() {}

// deleteOf uses the dialect in which a key may hold any byte.
func deleteOf(key string) protocol.Request {
	return protocol.Request{Op: protocol.OpDelete, Dialect: protocol.Binary, Key: []byte(key)}
}
