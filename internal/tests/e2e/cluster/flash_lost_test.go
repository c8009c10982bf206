package cluster

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestARequestThatFindsAValueLostLeavesTheOtherCopy(t *testing.T) {
	const refusal = "SERVER_ERROR flash has lost this node's copy of the old value\r\n"
	exchanges := [][2]string{
		{"gat 600 k0\r\n", "END\r\n"},
		{"mg k1 v T600\r\n", "EN\r\n"},
		{"mg k2 v N30\r\n", "EN\r\n"},
		{"append k3 0 0 1\r\nx\r\n", refusal},
		{"incr k4 1\r\n", refusal},
		{"ma k5 N30\r\n", refusal},
	}
	path := filepath.Join(t.TempDir(), "flash")
	c := testrig.NewCluster(t)
	onFlash, inMemory := c.Add("-m", "16", "-oext_path="+path+":32m,ext_item_age=0"), c.Add()
	c.AwaitReady()
	harmed, other := onFlash.Dial(t), inMemory.Dial(t)
	value := "7" + strings.Repeat(" ", 999)
	for i := range exchanges {
		other.Exchange(fmt.Sprintf("set k%d 0 0 %d\r\n%s\r\n", i, len(value), value), "STORED\r\n")
	}
	testrig.WaitFor(t, "the values to move", func() bool { return harmed.Counter("extstore_objects_written") >= int64(len(exchanges)) })
	filler := strings.Repeat("f", 100_000)
	testrig.WaitFor(t, "the values to leave the write buffer", func() bool {
		other.Exchange(fmt.Sprintf("set filler 0 0 %d\r\n%s\r\n", len(filler), filler), "STORED\r\n")
		return harmed.Counter("extstore_bytes_written") > int64(len(filler))
	})
	testrig.Must(t, os.Truncate(path, 0))

	for _, exchange := range exchanges {
		harmed.Exchange(exchange[0], exchange[1])
	}
	// Changes are streamed in order, so any that those requests made arrive before this one.
	harmed.Exchange("set last 0 0 1\r\nx\r\n", "STORED\r\n")
	awaitReply(t, c.Nodes, "mg last\r\n", "HD\r\n")
	for i := range exchanges {
		other.Exchange(fmt.Sprintf("mg k%d v t\r\n", i), fmt.Sprintf("VA %d t-1\r\n%s\r\n", len(value), value))
	}
}
