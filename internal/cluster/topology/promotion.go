package topology

import (
	"errors"
	"time"

	"github.com/heatsink-cache/heatsink/hotkey"
	"github.com/heatsink-cache/heatsink/protocol"
)

// MaxStaleness is how long after its owner's last heartbeat a hot copy is served.
// The heartbeat follows all changes in the stream, so no copy is older than that.
const MaxStaleness = 500 * time.Millisecond

// A Promotion says where to read a hot key. With no Readers, it is over.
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

// A Crowd is a count of reads of a hot key, or their rate, that its owner cannot see.
type Crowd struct {
	Key   []byte `json:"key"`
	Reads uint64 `json:"reads"`
	Bytes uint64 `json:"bytes"`
}
