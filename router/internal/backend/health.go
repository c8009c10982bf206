package backend

import (
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
)

// busyFor is the longest that a server which has failed a link's requests is expected back at any moment.
const busyFor = 2 * time.Second

// health is whether a server may be used. One that is down stays so until its recovery marks it up.
type health struct {
	mu      sync.Mutex
	down    atomic.Bool // changes under mu
	strikes atomic.Int32
	// silence is why the server did not answer a check, until it answers anything. Such a server is
	// shown as down, but requests are still tried on it.
	silence     atomic.Pointer[error]
	hasAnswered atomic.Bool
	// busyUntil is a time since deadlineEpoch. See IsBusy.
	busyUntil atomic.Int64
}

func (s *Server) noteAnswer() {
	s.noteSignOfLife()
	if s.health.strikes.Load() != 0 {
		s.health.strikes.Store(0)
	}
}

// noteStrike counts a timeout or a broken link.
func (s *Server) noteStrike(cause error) {
	strikes := int(s.health.strikes.Add(1))
	if strikes >= s.strikesUntilDown {
		s.markDown(cause)
	}
}

func (s *Server) markDown(cause error) {
	s.health.mu.Lock()
	defer s.health.mu.Unlock()
	if s.ctx.Err() != nil {
		return
	}
	if wasDown := s.health.down.Swap(true); wasDown {
		return
	}
	s.options.Log.Warn("server is down", s.logField(), zap.Error(cause))
	s.tellOfDeath(cause)
	s.recovery.noteDown()
	s.promises.Drop()
	s.background.Go(s.probe)
}

// markUp is for a recovery that has made the server safe to use.
func (s *Server) markUp() {
	s.health.mu.Lock()
	defer s.health.mu.Unlock()
	s.health.strikes.Store(0)
	s.health.down.Store(false)
}

// probe tries to bring a server that is down back, until it is up or has been retired.
func (s *Server) probe() {
	backoff := s.options.Backoff
	pausesFirst := backoff.Least != 0 // Unless the operator has set the pauses, the first probe is at once.
	for pauses := pausesFirst; ; pauses = true {
		if pauses {
			select {
			case <-s.ctx.Done():
				return
			case <-time.After(backoff.Next()):
			}
		}
		err := s.recovery.restore()
		if err == nil {
			break
		}
		s.options.Log.Debug("probe failed", s.logField(), zap.Error(err))
	}
	s.options.Log.Info("server is up", s.logField())
	s.noteSignOfLife()
	s.tellOfReturn()
}

// noteSilence follows a timeout on a link. One is enough to send a member's calls to other holders.
// A call that has no other gives the member as many timeouts as it would give any server.
func (s *Server) noteSilence() {
	timeoutsLeft := s.options.TimeoutsUntilDown - 1
	s.expectBackWithin(min(time.Duration(timeoutsLeft)*s.currentTimeout(), busyFor))
}

// expectBackWithin has the server count as busy for at least that long.
func (s *Server) expectBackWithin(wait time.Duration) {
	until := int64(time.Since(deadlineEpoch) + wait)
	s.health.busyUntil.Store(max(until, s.health.busyUntil.Load()))
}

// IsBusy reports whether the server has only just failed calls, by refusing them or by being too
// slow. So it is probably running, and a sync is likely to bring it back at once.
func (s *Server) IsBusy() bool {
	return time.Since(deadlineEpoch) < time.Duration(s.health.busyUntil.Load())
}
