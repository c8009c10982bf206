package cluster

import (
	"fmt"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// cutStreams stops replication to a node, and leaves alone its cache port and the gossip that uses UDP.
func cutStreams(t *testing.T, n *testrig.Node) (heal func()) {
	t.Helper()
	const rules = `table inet streams {
		chain arriving { type filter hook input priority 0; tcp dport %s drop; }
	}`
	port := n.Dial(t).Ask("cluster port\r\n")
	testrig.Run(t, fmt.Sprintf(rules, port), "nft", "-f", "-")
	return func() { testrig.Run(t, "delete table inet streams", "nft", "-f", "-") }
}

func TestVerifyFindsTheOldValuesOfAReplicaThatChangesDoNotReach(t *testing.T) {
	if !testrig.EnterNamespace(t) {
		return
	}
	c := testrig.StartCluster(t, 2)
	writer, replica := c.Nodes[0], c.Nodes[1]
	client, first := connect(t, writer.Addr), newItems("key", keyCount, "first")
	first.store(t, client)
	first.awaitCopies(t, c, 2)

	heal := cutStreams(t, replica)
	newItems("key", 20, "second").store(t, client)
	newItems("new", 30, "first").store(t, client)
	v := verify(t, faultsFound, writer.Addr)
	if want := (verifyCounts{Short: 30, Differing: 20}); v.verifyCounts != want || v.on(replica) != want {
		t.Errorf("got %+v, want %+v", v, want)
	}

	heal()
	testrig.WaitFor(t, "the copies to agree", func() bool {
		_, err := heatsink(t, "verify", writer.Addr)
		return err == nil
	})
}
