package snapshot

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/heatsink-cache/heatsink/internal/cluster/hlc"
	"github.com/heatsink-cache/heatsink/internal/replication"
	"github.com/heatsink-cache/heatsink/server/internal/flash"
	"github.com/heatsink-cache/heatsink/server/internal/restart"
)

// savedState is all that a restart file has beside the items. As JSON it is part of that file's format.
type savedState struct {
	UnixNano int64       `json:"unix_nano"` // when the records' times count from
	Reading  uint64      `json:"reading"`   // the clock of versions at that time
	Flushes  hlc.Flushes `json:"flushes,omitzero"`
	// Seed is that of the store's hash. With it, the items of a full cache fit their stripes again.
	Seed uint64 `json:"seed,omitempty"`
	// Cluster is nil for a standalone node.
	Cluster *replication.Memory `json:"cluster,omitempty"`
	// Flash is nil unless the node had flash files.
	Flash *flash.State `json:"flash,omitempty"`
}

// decode also checks that the state suits a node that is in a cluster, or is not.
func (s *savedState) decode(data []byte, isInCluster bool) error {
	switch err := json.Unmarshal(data, s); {
	case err != nil:
		return fmt.Errorf("%w: %w", restart.ErrDamaged, err)
	case s.Cluster == nil && isInCluster:
		return errors.New("a standalone node saved it, and the cluster may have newer values")
	case s.Cluster != nil && !isInCluster:
		return errors.New("a member of a cluster saved it, and the others may have newer values")
	case isInCluster:
		return s.Cluster.Validate()
	}
	return nil
}
