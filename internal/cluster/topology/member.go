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
	Joining State = "joining" // catching up, and to be passed over
	Ready   State = "ready"
	Leaving State = "leaving" // serving until others have its ranges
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

	// At is the IP address and port at which Addr really is, if Addr is a name. DNS may
	// go on giving the address of an earlier run for some time.
	At string `json:"at,omitempty"`

	// Lacks is what the ring gives the member, and it cannot serve in full now. Keeps
	// is what it still serves, though the ring has moved that to others. Both are
	// empty in a cluster at rest.
	Lacks Ranges `json:"lacks,omitempty"`
	Keeps Ranges `json:"keeps,omitempty"`
}

// Equal reports whether two descriptions of a member say the same.
func (m *Member) Equal(other *Member) bool {
	if m.Addr != other.Addr || m.Boot != other.Boot || m.State != other.State {
		return false
	}
	// The other fields do not change within one run.
	return slices.Equal(m.Lacks, other.Lacks) && slices.Equal(m.Keeps, other.Keeps)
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
	if _, err := netip.ParseAddrPort(m.At); m.At != "" && (err != nil || !plain(m.At)) {
		return errors.New("a member's real address must be an IP address and a port")
	}
	return nil
}
