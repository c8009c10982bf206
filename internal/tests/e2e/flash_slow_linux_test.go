package e2e

import (
	"fmt"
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

// diskValue is long enough to move to flash, and is a number to incr.
var diskValue = "7" + strings.Repeat(" ", 999)

// startNodeWithValuesOnDisk stores a value under k0, k1 and so on, and returns once only the disk has them.
func startNodeWithValuesOnDisk(t *testing.T, count int, value string) *testrig.Server {
	t.Helper()
	_, option := flashFile(t, "32m")
	// The race detector would make a traced node too slow to tell a healthy disk from another.
	server := testrig.StartOnFreePort(t, testrig.PlainBinary(t), "-m", "16", "-t", "2", option+",ext_item_age=0")
	c := server.Dial(t)
	for i := range count {
		set(c, fmt.Sprint("k", i), value)
	}
	testrig.WaitFor(t, "the values to move", func() bool { return c.Counter("extstore_objects_written") >= int64(count) })
	valueBytes := c.Counter("extstore_bytes_used")
	testrig.WaitFor(t, "the values to leave the write buffer", func() bool {
		set(c, "filler", strings.Repeat("f", 100_000))
		return c.Counter("extstore_bytes_written") >= valueBytes
	})
	return server
}

// forKeys repeats a format, with each number from first up to end.
func forKeys(format string, first, end int) string {
	var text strings.Builder
	for i := first; i < end; i++ {
		fmt.Fprintf(&text, format, i)
	}
	return text.String()
}

func TestRequestsWithoutRepliesShareOneWaitForASlowDisk(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	// One wait is far below the limit, even on a busy machine. A wait for each key is about twice the limit.
	const count, limit = 40, time.Second
	for name, pipeline := range map[string]string{
		"a get line": "get" + forKeys(" k%d", 0, count) + "\r\n",
		"quiet gets": forKeys("mg k%d v q\r\n", 0, count),
		"noreply":    forKeys("incr k%d 1 noreply\r\n", 0, count),
	} {
		server := startNodeWithValuesOnDisk(t, count, diskValue)
		server.SlowDisk(t, 400*time.Millisecond)
		c, start := server.Dial(t), time.Now()
		c.Send(pipeline + "mn\r\n")
		c.Until("MN")
		if took := time.Since(start); took > limit {
			t.Errorf("%s took %v", name, took)
		}
	}
}

func TestASlowDiskCostsARoutersOtherClientsNoHits(t *testing.T) {
	testrig.Long(t)
	const rounds, keysPerGet = 4, 3
	server := startNodeWithValuesOnDisk(t, rounds*keysPerGet, diskValue)
	router := testrig.StartRouter(t, "--threads", "1", "--servers", server.Addr)
	reader, bystander := router.Dial(t), router.Dial(t)
	set(bystander, "small", "x")
	server.SlowDisk(t, 400*time.Millisecond)
	for round := range rounds {
		reader.Send("get" + forKeys(" k%d", round*keysPerGet, (round+1)*keysPerGet) + "\r\n")
		for range 3 {
			expectValue(bystander, "small", "x")
		}
		reader.Expect("END\r\n")
	}
}

func TestAHealthyDiskServesPipelinesThatOutlastTheWaitForASlowOne(t *testing.T) {
	testrig.Long(t)
	// Eight readers take at least 250 ms over each pipeline.
	const count, readTime = 1000, 2 * time.Millisecond
	server := startNodeWithValuesOnDisk(t, 3*count, diskValue)
	server.SlowDisk(t, readTime)
	c := server.Dial(t)
	c.Exchange("get"+forKeys(" k%d", 0, count)+"\r\n", forKeys("VALUE k%d 0 1000\r\n"+diskValue+"\r\n", 0, count)+"END\r\n")
	c.Exchange(forKeys("mg k%d v q\r\n", count, 2*count)+"mn\r\n", strings.Repeat("VA 1000\r\n"+diskValue+"\r\n", count)+"MN\r\n")
	c.Exchange(forKeys("incr k%d 1 noreply\r\n", 2*count, 3*count)+"mn\r\n", "MN\r\n")
	c.Exchange(forKeys("mg k%d v\r\n", 2*count, 3*count), strings.Repeat("VA 1\r\n8\r\n", count))
}

func TestAGetThatSleepsOnAPromiseHoldsNoReadsFromFlash(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	const count = 4
	value := strings.Repeat("v", 40_000)
	server := startNodeWithValuesOnDisk(t, count, value)
	server.SlowDisk(t, time.Millisecond)
	sleeper, filler := server.Dial(t), server.Dial(t)
	filler.Exchange("mg promised N60\r\n", "HD W\r\n")

	// The reads of the later keys start while the first is awaited.
	hit := "VA 40000\r\n" + value + "\r\n"
	sleeper.Exchange("mg k0 v\r\nmg promised v w60000\r\n"+forKeys("mg k%d v\r\n", 1, count), hit)
	testrig.WaitFor(t, "the get to sleep, holding nothing", func() bool {
		return filler.Counter("curr_waiters") == 1 && filler.Counter("in_flight_bytes") == 0
	})
	set(filler, "promised", "x")
	sleeper.Expect("VA 1\r\nx\r\n" + strings.Repeat(hit, count-1))
}
