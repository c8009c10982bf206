package engine

import (
	"bytes"
	"time"

	"github.com/heatsink-cache/heatsink/internal/fifo"
)

// maxRoutedStrays bounds the strays that wait to be removed. Any more stay, as a direct client's do.
const maxRoutedStrays = 100_000

// routedStrays are the items that routers have written outside this node's ranges, as one does
// that takes it for a stand-in before it does so itself. No later change reaches such an item
// and no router reads it, so it is removed once the peers have been sent it.
type routedStrays struct {
	waiting fifo.Queue[routedStray]
}

type routedStray struct {
	key     []byte
	version uint64
	place   uint64 // of its change in the log
}

func (s *routedStrays) add(change entry, place uint64) {
	if s.waiting.Len() < maxRoutedStrays {
		s.waiting.Push(routedStray{bytes.Clone(change.key), change.version, place})
	}
}

// removeDeliveredStrays also waits for the peers that are down, since those may be the key's only holders.
func (d *dispatcher) removeDeliveredStrays(now time.Duration) {
	waiting := &d.strays.waiting
	if waiting.Len() == 0 {
		return
	}
	delivered := d.log.end
	for _, p := range d.members.peers {
		if !p.gone {
			delivered = min(delivered, max(p.out.delivered, d.log.trimmed))
		}
	}
	for waiting.Len() > 0 && waiting.At(0).place <= delivered {
		stray := waiting.Pop()
		d.items.removeStray(stray.key, stray.version, now)
	}
}
