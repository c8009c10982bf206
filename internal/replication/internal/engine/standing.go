package engine

import (
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/replication/internal/timeline"
)

// A standing is a node's holdings as its peers are told them.
type standing struct {
	Held topology.Ranges `json:"held,omitempty"`
	// Unfilled is what readers should get from another member if they can.
	Unfilled     topology.Ranges   `json:"unfilled,omitempty"`
	Surplus      topology.Ranges   `json:"surplus,omitempty"`
	CompleteFrom timeline.Timeline `json:"complete_from,omitempty"`
	// Salvaged is where the node has items from before any replica is complete, and since when.
	Salvaged timeline.Timeline `json:"salvaged,omitempty"`
	// IsAside means that the node refuses routers, and is about to exit.
	IsAside bool `json:"aside,omitempty"`
}

func (s *standing) served() topology.Ranges { return s.Held.Without(s.Unfilled) }

func (s *standing) equal(other *standing) bool {
	hasSameItems := slices.Equal(s.CompleteFrom, other.CompleteFrom) && slices.Equal(s.Salvaged, other.Salvaged)
	return s.holdsAlike(other) && slices.Equal(s.Unfilled, other.Unfilled) && hasSameItems
}

func (s *standing) holdsAlike(other *standing) bool {
	return slices.Equal(s.Held, other.Held) && slices.Equal(s.Surplus, other.Surplus) && s.IsAside == other.IsAside
}

// isPartProgressFrom reports whether s only improves on an earlier standing, with more to come.
func (s *standing) isPartProgressFrom(earlier *standing) bool {
	if !s.holdsAlike(earlier) || s.Unfilled.Empty() {
		return false
	}
	servesLess := !s.Unfilled.Without(earlier.Unfilled).Empty()
	isShallower := !s.CompleteFrom.After(earlier.CompleteFrom).Empty()
	return !servesLess && !isShallower
}

// An announcer decides when the peers are told of a new standing.
type announcer struct {
	told, current standing
	pending       bool // the two differ
	notBefore     time.Duration
}

func (a *announcer) update(current standing) {
	a.current = current
	a.pending = !current.equal(&a.told)
	if a.pending && !current.isPartProgressFrom(&a.told) {
		a.notBefore = 0
	}
}

// takeDue reports whether told has just changed, and so must be sent. Mere progress then
// waits for a pause.
func (a *announcer) takeDue(pause, now time.Duration) bool {
	if !a.pending || now < a.notBefore {
		return false
	}
	a.told = a.current
	a.pending = false
	a.notBefore = now + max(progressInterval, pause)
	return true
}
