package cluster

import (
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// slowRead is twice as long as a node waits for its disk.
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
