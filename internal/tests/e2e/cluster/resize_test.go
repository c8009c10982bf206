package cluster

import (
	"fmt"
	"maps"
	"testing"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestRollingRestartUnderWriteLoadLosesNoAcknowledgedWrite(t *testing.T) {
	w := startWarm(t)
	var writers []*load
	var acknowledged []items
	for writer := range 2 {
		client, written := connect(t, w.router.Addr), items{}
		acknowledged = append(acknowledged, written)
		writers = append(writers, startLoad(t, func(round int64) error {
			// Each key is written in two rounds and never again, so no loss is covered up.
			for i := range 4 {
				key, value := fmt.Sprint("load/", writer, "/", round/2, "/", i), fmt.Sprint("round ", round)
				if err := client.Set(&memcache.Item{Key: key, Value: []byte(value)}); err != nil {
					return err
				}
				written[key] = value
			}
			return nil
		}))
	}
	for _, n := range w.Nodes {
		testrig.Must(t, n.Stop())
		writers[0].awaitRound(t)
		w.Restart(n)
		w.AwaitReady()
	}
	for i, writer := range writers {
		writer.finish(t)
		maps.Copy(w.items, acknowledged[i])
	}
	w.items.expect(t, w.client)
	w.items.awaitCopies(t, w.Cluster, 2)
}

func TestGrowingToFiveNodesAndBackKeepsOver99PercentOfHitsThroughout(t *testing.T) {
	w := startWarm(t)
	readers := w.startReading(t, keyCount/100-1)
	w.Add()
	w.Add()
	w.AwaitReady()
	// Exactly two, so the old nodes have let go of what moved.
	w.items.awaitCopies(t, w.Cluster, 2)
	for _, n := range w.Nodes[3:] {
		if n.Dial(t).Counter("curr_items") == 0 {
			t.Errorf("the new node %s holds nothing", n.Addr)
		}
	}
	for _, n := range w.Nodes[3:] {
		testrig.Must(t, n.Stop())
	}
	w.AwaitReady()
	readers.finish(t)
	w.items.expect(t, w.client)
}
