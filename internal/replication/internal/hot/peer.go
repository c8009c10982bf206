package hot

import (
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/hotkey"
)

// A Peer is what passes between this node and another member about hot keys.
type Peer struct {
	link Link

	// These are about the peer's keys.
	notices    map[string]Notice
	freshUntil atomic.Int64 // by its latest heartbeat
	wasFresh   bool
	crowdsDue  []topology.Crowd

	// These are about this node's keys.
	crowds     []topology.Crowd
	reportedAt time.Duration
}

// NewPeer returns a peer that has said nothing yet.
func NewPeer(link Link) *Peer { return &Peer{link: link} }

// TakeBeat takes the peer's heartbeat, which keeps the copies of its keys fresh.
func (p *Peer) TakeBeat(sentAt, now time.Duration) {
	p.freshUntil.Store(int64(min(sentAt, now) + topology.MaxStaleness))
}

// TakeCrowds takes the rates at which the peer serves this node's hot keys.
func (p *Peer) TakeCrowds(crowds []topology.Crowd, now time.Duration) error {
	if len(crowds) > hotkey.MaxKeys {
		return errMalformed
	}
	p.crowds = crowds
	p.reportedAt = now
	return nil
}

// CrowdsDue returns the rates at which this node serves the peer's hot keys.
func (p *Peer) CrowdsDue() []topology.Crowd { return p.crowdsDue }

func (p *Peer) isFresh(now time.Duration) bool { return now < time.Duration(p.freshUntil.Load()) }

// keepsUp reports whether the peer is getting all that it is sent, promptly.
func (p *Peer) keepsUp(now time.Duration) bool {
	return p.link.HasRoom() && p.link.Lag(now) < topology.MaxStaleness
}
