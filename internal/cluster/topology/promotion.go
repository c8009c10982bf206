package topology

import (
	"errors"
	"time"

	"github.com/heatsink-cache/heatsink/internal/hotkey"
	"github.com/heatsink-cache/heatsink/protocol"
)

// MaxStaleness is how long a hot copy may be served after its owner's last heartbeat. The
// owner sends a heartbeat behind all earlier changes in the same stream, so a copy that is
// served is never more out of date than this.
const MaxStaleness = 500 * time.Millisecond

// A Promotion says where to read a hot key. One with no Readers says that the key is no
// longer hot.
type Promotion struct {
	Key     []byte   `json:"key"`
	Owner   string   `json:"owner,omitempty"`
	Readers []string `json:"readers,omitempty"` // the owner is among them if it takes a share
}

// Validate checks a promotion that came from the network.
func (p *Promotion) Validate() error {
	if len(p.Key) == 0 || len(p.Key) > protocol.MaxKeyBytes || len(p.Readers) > hotkey.MaxCopies+1 {
		return errors.New("a hot key is outside the limits")
	}
	return nil
}

// A Crowd reports reads of a hot key that its owner did not see, because a copy served
// them. The figures are counts when they come from a near cache, and rates a second when
// they come from a node.
type Crowd struct {
	Key   []byte `json:"key"`
	Reads uint64 `json:"reads"`
	Bytes uint64 `json:"bytes"`
}
