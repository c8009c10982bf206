package flashtier

import (
	"time"

	"github.com/heatsink-cache/heatsink/internal/shard"
	"github.com/heatsink-cache/heatsink/protocol"
)

const (
	// A value comes back to memory if it is read again within recacheSeconds.
	recacheSeconds = 10
	// Each one that does pushes another out to the disk. So a loop brings back at most this
	// many bytes a second, in bursts of up to recacheBurst, and counts a short value as minRecacheBytes.
	recacheBytesPerSecond = 4 << 20
	recacheBurst          = 100 * time.Millisecond
	minRecacheBytes       = 4 << 10
)

// Recache follows a get that has had the locked entry's value from flash. It brings the value
// back to memory if the reply shows that it is read often.
func (r *Reads) Recache(entry *shard.Entry, value []byte, reply *protocol.Reply, now time.Duration) {
	loop := r.loop
	isReadOften := reply.Fetched && reply.Idle <= recacheSeconds
	if !isReadOften || now < loop.nextRecacheAt {
		return
	}
	cost := time.Duration(max(len(value), minRecacheBytes)) * time.Second / recacheBytesPerSecond
	loop.nextRecacheAt = max(loop.nextRecacheAt, now-recacheBurst) + cost
	if entry.Rewrite(entry.Meta(), value) == nil {
		r.tier.recaches.Add(1)
	}
}
