package backend

import (
	"errors"
	"net"
	"slices"
	"sync"
	"sync/atomic"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/config"
)

const (
	// maxMissedWrites is how many keys are kept for a server that is down.
	maxMissedWrites = 200_000
	// maxMissedFlushes is the same for prefixes. It is well under what a node takes at once.
	maxMissedFlushes = 256
)

var errMissedWrite = errors.New("it missed a write")

// A plainServer is the recovery of a server outside a cluster. One that has missed a write is down
// until the key has been deleted there, which replay.go does.
type plainServer struct {
	server *Server

	// mu is held while the server is marked down for a missed write, and while it is marked up, so
	// that it is never up with a key still in missed. It is taken before health.mu.
	mu            sync.Mutex
	missed        map[string]struct{}
	missedFlushes []string // their prefixes, where the empty one is flush_all
	lost          int      // how many missed writes have ever been dropped for lack of room

	leftovers     atomic.Pointer[leftovers] // from the latest replay
	sentLeftovers []*leftovers              // by loop, each of which alone touches its own
}

func newPlainServer(s *Server) *plainServer {
	return &plainServer{server: s, sentLeftovers: make([]*leftovers, len(s.lanes))}
}

// A plain server knows nothing of routers, so it has no handshake and no deadlines, and it has no
// peers to catch up with.

func (*plainServer) introduce(net.Conn) error   { return nil }
func (*plainServer) prepareWrite(*link, *Call)  {}
func (*plainServer) explainRefusal(*Call) error { return nil }
func (*plainServer) notePassedOver()            {}
func (*plainServer) noteDown()                  {}

// readsLateDates asks anew for every link, because another program may have taken the address.
func (p *plainServer) readsLateDates(nc net.Conn) (bool, error) {
	stats, err := talk.New(nc, p.server.currentTimeout()).Stats("")
	return stats["heatsink_version"] != "", err
}

// noteFailure remembers a failed call if the server's item is wrong without it.
func (p *plainServer) noteFailure(c *Call, _ config.Failures) {
	r := &c.Request
	if !leavesOldValue(r) {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if r.Op == protocol.OpFlush {
		p.keepFlushLocked(string(r.Key[c.KeyStart:]))
	} else {
		p.keepLocked(string(r.Key[c.KeyStart:]))
	}
	p.server.markDown(errMissedWrite)
}

// leavesOldValue reports whether a server that misses r may go on serving a value
// that r would have replaced or removed.
func leavesOldValue(r *protocol.Request) bool {
	switch r.Op {
	case protocol.OpInspect:
		return false
	case protocol.OpStore:
		return r.Mode != protocol.ModeAdd // An add never replaces a value.
	case protocol.OpTouch, protocol.OpGet:
		return r.Has(protocol.SetTTL) && r.TTL < 0 // A negative TTL removes the item.
	default:
		return true
	}
}

// keepFlushLocked falls back on a flush_all if there is no room for the prefix.
func (p *plainServer) keepFlushLocked(prefix string) {
	switch {
	case slices.Contains(p.missedFlushes, prefix) || slices.Contains(p.missedFlushes, ""):
	case prefix == "" || len(p.missedFlushes) == maxMissedFlushes:
		p.missedFlushes = []string{""}
	default:
		p.missedFlushes = append(p.missedFlushes, prefix)
	}
}

func (p *plainServer) keepLocked(key string) {
	if p.missed == nil {
		p.missed = map[string]struct{}{}
	}
	if _, kept := p.missed[key]; kept || len(p.missed) < maxMissedWrites {
		p.missed[key] = struct{}{}
		return
	}
	p.lost++
	if p.server.options.MayFlush {
		p.keepFlushLocked("")
	} else if p.lost%maxMissedWrites == 1 {
		p.server.options.Log.Error("server has missed more writes than are kept: restart it, or it will serve old values",
			zap.String("server", p.server.Address.Address))
	}
}

func (p *plainServer) missedWrites() (kept, lost int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.missed), p.lost
}
