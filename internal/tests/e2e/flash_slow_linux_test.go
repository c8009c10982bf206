package e2e

import (
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestARequestThatTheDiskIsTooSlowForChangesNothing(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	const refusal = "SERVER_ERROR flash is too slow to read the old value\r\n"
	_, option := flashFile(t, "32m")
	server := testrig.StartNode(t, "-m", "8", option+",ext_item_age=0")
	c := server.Dial(t)
	value := "7" + strings.Repeat(" ", 999)
	setOnFlash(t, c, "k", value)
	setNumberedAtDiskSpeed(t, c, 500, 4000) // These push the value out of the write buffer.
	before := c.Ask("mg k c t s u\r\n")

	mend := server.SlowDisk(t, 400*time.Millisecond)
	for _, exchange := range [][2]string{
		{"get k\r\n", "END\r\n"},
		{"gat 600 k\r\n", "END\r\n"},
		{"gat -1 k\r\n", "END\r\n"},
		{"mg k v T600\r\n", "EN\r\n"},
		{"mg k v N30\r\n", "EN\r\n"},
		{"append k 0 0 1\r\nx\r\n", refusal},
		{"prepend k 0 0 1\r\nx\r\n", refusal},
		{"ms k 1 MA N30\r\nx\r\n", refusal},
		{"incr k 1\r\n", refusal},
		{"ma k N30\r\n", refusal},
	} {
		c.Exchange(exchange[0], exchange[1])
		if after := c.Ask("mg k c t s u\r\n"); after != before {
			t.Fatalf("%q changed the item from %q to %q", exchange[0], before, after)
		}
	}
	mend()
	testrig.WaitFor(t, "the disk to recover", func() bool { return c.Ask("incr k 1\r\n") == "8" })
}
