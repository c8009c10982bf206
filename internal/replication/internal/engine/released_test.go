package engine

import (
	"testing"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
)

func TestACallerOfTheFirstReleaseDoubtsABlockedRange(t *testing.T) {
	var gate Gate
	key := []byte("key")
	if gate.Doubts(key, 1) {
		t.Error("an item is doubted for no reason")
	}
	gate.block(topology.WholeRing(), 0)
	if !gate.Doubts(key, 1) {
		t.Error("an item in a blocked range is not doubted")
	}
}
