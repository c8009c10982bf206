package cluster

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// loseOpenConnectionsTo drops all that is sent on the present connections to a port. New ones work.
// That is how a link looks just after an outage, while TCP waits to try the old ones again.
func loseOpenConnectionsTo(t *testing.T, port string) {
	t.Helper()
	var rules strings.Builder
	for line := range strings.Lines(testrig.Run(t, "", "ss", "-Htn", "state", "established", "dport", "=", ":"+port)) {
		const localColumn = 2
		_, from, err := net.SplitHostPort(strings.Fields(line)[localColumn])
		testrig.Must(t, err)
		fmt.Fprintf(&rules, "tcp sport %s tcp dport %s drop;", from, port)
	}
	if rules.Len() == 0 {
		t.Fatal("nothing is connected to port", port)
	}
	table := "table inet lost { chain arriving { type filter hook input priority 0; " + rules.String() + " }; }"
	testrig.Run(t, table, "nft", "-f", "-")
}

// A replica serves none of the ranges that it is behind on. So if a stream waited for TCP, a link
// that fails half of the time would cost reads nearly all of the time.
//
// A busy machine may be slow to open a stream, so this tries several times. A node that does
// not notice the lost packets is too late every time.
func TestAStreamWhosePacketsAreLostIsNotLeftToTCPsBackoff(t *testing.T) {
	if !testrig.EnterNamespace(t) {
		return
	}
	// Any stream is opened afresh once it has made no progress for five seconds.
	const beforeAckTimeout = 4 * time.Second
	c := testrig.StartCluster(t, 2)
	writer, replica := c.Nodes[0].Dial(t), c.Nodes[1]
	clusterPort := replica.Dial(t).Ask("cluster port\r\n")

	var attempt int
	testrig.WaitFor(t, "a write to arrive soon on a new stream", func() bool {
		attempt++
		key := fmt.Sprint("k", attempt)
		start := time.Now()
		loseOpenConnectionsTo(t, clusterPort)
		writer.Exchange("set "+key+" 0 0 1\r\nx\r\n", "STORED\r\n")
		awaitReply(t, []*testrig.Node{replica}, "mg "+key, "HD\r\n")
		return time.Since(start) < beforeAckTimeout
	})
}
