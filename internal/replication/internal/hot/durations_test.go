package hot

import (
	"testing"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

func TestCopiesOutlastOneLateHeartbeat(t *testing.T) {
	if 2*beatInterval >= topology.MaxStaleness {
		t.Errorf("two heartbeats take %s, and copies lapse after %s", 2*beatInterval, topology.MaxStaleness)
	}
}

func TestASlowHolderCountsAsStrainBeforeItFails(t *testing.T) {
	if slowHolder >= topology.MaxStaleness {
		t.Errorf("a holder is slow after %s, and fails after %s", slowHolder, topology.MaxStaleness)
	}
}
