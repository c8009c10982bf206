// Package topology says which members of a cluster hold a key, and in what order
// to try them. Nodes, routers and clients all work that out with this code, from
// the same list of members. It does no I/O, and a View never changes.
package topology

import (
	"errors"
	"fmt"
	"net/netip"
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
	Joining State = "joining" // still catching up, so it is sent no requests
	Ready   State = "ready"
	Leaving State = "leaving" // serving until other members have its ranges
	Down    State = "down"    // not running, but it keeps its place on the ring in case it returns
	Gone    State = "gone"    // down for so long that its copies are remade on other members
)

// Live reports whether the member is running.
func (s State) Live() bool { return s == Joining || s.Serves() }

// Serves reports whether the member may be sent requests.
func (s State) Serves() bool { return s == Ready || s == Leaving }

// A Member is one node.
type Member struct {
	Addr   string `json:"addr"` // the address of its cache port, which is also its name on the ring
	Boot   uint64 `json:"boot"` // differs each time the process starts
	Zone   string `json:"zone,omitempty"`
	Weight int    `json:"weight"`
	Hot    bool   `json:"hot,omitempty"` // in the hot tier, and so not on the ring
	State  State  `json:"state,omitempty"`

	// At is the member's IP address and port, if Addr is a host name. It is needed because
	// after a restart DNS may go on giving the old address for some time.
	At string `json:"at,omitempty"`

	// Lacks is the ranges that the ring gives the member but that it cannot serve in full
	// now. Keeps is the ranges that it still serves although the ring has moved them to
	// other members. Both are empty in a cluster at rest.
	Lacks Ranges `json:"lacks,omitempty"`
	Keeps Ranges `json:"keeps,omitempty"`
}

// Equal reports whether two descriptions of a member say the same.
func (m *Member) Equal(other *Member) bool {
	if m.Addr != other.Addr || m.Boot != other.Boot || m.State != other.State {
		return false
	}
	// The remaining fields cannot differ, because they are fixed for as long as Boot is.
	return slices.Equal(m.Lacks, other.Lacks) && slices.Equal(m.Keeps, other.Keeps)
}

// Validate checks a member that came from the network or from flags. If it passes, its
// address and zone are safe to print in a line of stats or on a terminal.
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
	if _, err := netip.ParseAddrPort(m.At); m.At != "" && (err != nil || !plain(m.At)) {
		return errors.New("a member's real address must be an IP address and a port")
	}
	return nil
}
