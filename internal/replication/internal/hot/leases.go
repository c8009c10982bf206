package hot

import (
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/internal/shard"
)

// A lease is the terms on which a hot copy is served. It never changes.
type lease struct {
	owner   *Peer
	until   time.Duration
	replica bool // the item is here in its own right too
}

func (l *lease) isFresh(now time.Duration) bool {
	return now < l.until && l.owner.isFresh(now)
}

// Leases tells the event loops, without a lock, which items are hot copies.
type Leases struct {
	// byHash is nil while there are none, which costs a request nothing.
	byHash atomic.Pointer[map[shard.Hash]*lease]
}

// Check says whether an item is a copy of another node's hot key, and if so whether it may be served.
func (s *Leases) Check(hash shard.Hash, now time.Duration) (isCopy, isFresh bool) {
	leases := s.byHash.Load()
	if leases == nil {
		return false, false
	}
	l := (*leases)[hash]
	if l == nil {
		return false, false
	}
	isFresh = l.isFresh(now)
	return isFresh || !l.replica, isFresh
}

func (s *Leases) publish(leases map[shard.Hash]*lease) {
	if len(leases) == 0 {
		s.byHash.Store(nil)
	} else {
		s.byHash.Store(&leases)
	}
}
