package cluster

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// slowRead is twice the longest that a node waits for its disk.
const slowRead = 400 * time.Millisecond

func TestARequestThatTheDiskIsTooSlowForChangesNoCopy(t *testing.T) {
	testrig.Long(t)
	exchanges := requestsForValues("SERVER_ERROR flash is too slow to read the old value\r\n")
	p := startFlashPair(t, len(exchanges))
	mend := p.onFlash.SlowDisk(t, slowRead)

	conn := p.onFlash.Dial(t)
	for _, exchange := range exchanges {
		conn.Exchange(exchange[0], exchange[1])
	}
	mend()
	p.awaitStream(t)
	p.expectUnchanged(t, p.inMemory)
	p.expectUnchanged(t, p.onFlash)
}

// A touch needs no value, but the stream that carries it to the other holder does.
func TestATouchWhileTheDiskIsSlowLeavesBothCopies(t *testing.T) {
	testrig.Long(t)
	const count = 3
	p := startFlashPair(t, count)
	mend := p.onFlash.SlowDisk(t, slowRead)

	conn := p.onFlash.Dial(t)
	for i := range count {
		conn.Exchange(fmt.Sprintf("touch k%d 3600\r\n", i), "TOUCHED\r\n")
	}
	p.awaitStream(t)
	mend()
	for i := range count {
		awaitReply(t, p.Nodes, fmt.Sprintf("mg k%d v", i), fmt.Sprintf("VA %d\r\n%s\r\n", len(flashValue), flashValue))
		for _, n := range p.Nodes {
			if reply := n.Dial(t).Ask(fmt.Sprintf("mg k%d t\r\n", i)); reply == "HD t-1" {
				t.Errorf("%s has k%d without its new TTL", n.Addr, i)
			}
		}
	}
}

// The node is alone in its cluster, so a request that it refuses or leaves unanswered fails.
func TestWritesBehindSlowReadsMeetARoutersDeadline(t *testing.T) {
	testrig.Long(t)
	const count, getsPerWrite = 12, 4
	p := startFlashPair(t, count)
	testrig.Must(t, p.inMemory.Stop())
	routers := map[string]*testrig.Server{"250": p.StartRouter(), "140": p.StartRouter("-t", "140")}
	p.onFlash.SlowDisk(t, slowRead)

	for timeout, router := range routers {
		conn := router.Dial(t)
		for first := 0; first < count; first += getsPerWrite {
			var pipeline strings.Builder
			for i := range getsPerWrite {
				fmt.Fprintf(&pipeline, "mg k%d v\r\n", first+i)
			}
			pipeline.WriteString("set small 0 0 1\r\nx\r\nmg small v\r\n")
			conn.Exchange(pipeline.String(), strings.Repeat("EN\r\n", getsPerWrite)+"STORED\r\nVA 1\r\nx\r\n")
		}
		for name, value := range conn.Stats("servers") {
			if strings.HasSuffix(name, "timeouts") && value != "0" {
				t.Errorf("with a timeout of %s ms, %s is %s", timeout, name, value)
			}
		}
	}
}
