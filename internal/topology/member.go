// Package topology says which members of a cluster hold a key, and in what order
// to try them. Nodes, routers and clients all work that out with this code, from
// the same list of members. It does no I/O, and a View never changes.
package topology

import (
	"errors"
	"fmt"
	"slices"
)

// The limits of a cluster.
const (
	MaxMembers = 1024
	MaxCopies  = 8
	MaxWeight  = 64
)

// State is where a member is in its life.
type State string

// The states.
const (
	Joining State = "joining" // catching up, and to be passed over
	Ready   State = "ready"
	Leaving State = "leaving" // serving only what no ready member holds
	Down    State = "down"    // keeps its place on the ring, in case it returns
	Gone    State = "gone"    // down for so long that its copies are remade
)

// Live reports whether the member is running.
func (s State) Live() bool { return s == Joining || s.Serves() }

// Serves reports whether the member may be sent requests.
func (s State) Serves() bool { return s == Ready || s == Leaving }

// A Member is one node.
type Member struct {
	Addr   string `json:"addr"` // of its cache port, and its name on the ring
	Boot   uint64 `json:"boot"` // differs each time the process starts
	Zone   string `json:"zone,omitempty"`
	Weight int    `json:"weight"`
	Hot    bool   `json:"hot,omitempty"` // in the hot tier, and so not on the ring
	State  State  `json:"state,omitempty"`
}

// Validate checks a member that came from the network or from flags. Its names
// are then safe in a line of stats or on a terminal.
func (m *Member) Validate() error {
	plain := func(name string) bool {
		return len(name) <= 128 && !slices.ContainsFunc([]byte(name), func(c byte) bool { return c <= ' ' || c > '~' })
	}
	switch {
	case m.Addr == "" || !plain(m.Addr) || !plain(m.Zone):
		return errors.New("an address or zone must be at most 128 printable ASCII characters, without spaces")
	case m.Weight < 1 || m.Weight > MaxWeight:
		return fmt.Errorf("a weight must be from 1 to %d", MaxWeight)
	case m.State != "" && !m.State.Live() && m.State != Down && m.State != Gone:
		return errors.New("unknown state")
	}
	return nil
}
