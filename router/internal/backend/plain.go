package backend

import (
	"net"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/config"
)

const (
	// maxMissedWrites is how many keys are kept for a server.
	maxMissedWrites = 200_000
	// maxMissedFlushes is the same for prefixes. It is well under what a node takes at once.
	maxMissedFlushes = 256
)

const errMissedWrite protocol.Error = "SERVER_ERROR backend has missed a write to this key"

// A plainServer is the recovery of a server outside a cluster. A key of which it has missed a write
// is not read there until it has been replaced, or deleted by replay.go. Its other keys are served as usual.
type plainServer struct {
	server *Server
	// hasMissed lets calls skip the lock while nothing is missed. It changes under mu.
	hasMissed atomic.Bool

	mu sync.Mutex
	// These have the keys, and the prefixes of flushes, where the empty one is flush_all.
	missed, missedFlushes map[string]missNumber
	latest                missNumber
	lost                  int // how many missed writes have ever been dropped for lack of room
	isReplaying           bool
}

// A missNumber counts a server's missed writes from 1. It shows whether a key has been missed
// again while a write that was to mend it was on its way.
type missNumber uint64

func newPlainServer(s *Server) *plainServer {
	return &plainServer{server: s, missed: map[string]missNumber{}, missedFlushes: map[string]missNumber{}}
}

// A plain server knows nothing of routers, so it has no handshake and no deadlines, and it has no
// peers to catch up with.

func (*plainServer) introduce(net.Conn) error   { return nil }
func (*plainServer) prepareWrite(*link, *Call)  {}
func (*plainServer) explainRefusal(*Call) error { return nil }
func (*plainServer) notePassedOver()            {}
func (*plainServer) noteDown()                  {}

// admit keeps a call from the server if it could see a value that should have been replaced.
func (p *plainServer) admit(_ int, c *Call) (refusal protocol.Error) {
	r := &c.Request
	if !p.hasMissed.Load() || !r.Op.Keyed() {
		return ""
	}
	key := string(r.Key[c.KeyStart:])
	p.mu.Lock()
	defer p.mu.Unlock()
	// Invalidating may keep the old value, to be served as stale.
	if isPlainSetOrDelete(r) && !r.Has(protocol.Invalidate) {
		c.mends = p.missed[key]
		return ""
	}
	if p.missed[key] != 0 || p.awaitsFlushLocked(key) {
		return errMissedWrite
	}
	return ""
}

// isPlainSetOrDelete reports whether r does away with its key's value, whatever that is.
func isPlainSetOrDelete(r *protocol.Request) bool {
	isSetOrDelete := r.Op == protocol.OpStore && r.Mode == protocol.ModeSet || r.Op == protocol.OpDelete
	return isSetOrDelete && !r.Has(protocol.CompareCAS)
}

func (p *plainServer) awaitsFlushLocked(key string) bool {
	for prefix := range p.missedFlushes {
		if strings.HasPrefix(key, prefix) {
			return true
		}
	}
	return false
}

func (p *plainServer) noteMended(c *Call) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.forgetLocked(p.missed, string(c.Request.Key[c.KeyStart:]), c.mends)
}

// forgetLocked takes a key or a prefix out of its set, unless it has been missed again.
func (p *plainServer) forgetLocked(set map[string]missNumber, name string, mended missNumber) {
	if set[name] == mended {
		delete(set, name)
	}
	p.hasMissed.Store(len(p.missed)+len(p.missedFlushes) > 0)
}

// noteFailure remembers a failed call if the server's item is wrong without it.
func (p *plainServer) noteFailure(c *Call, _ config.Failures) {
	r := &c.Request
	if !leavesOldValue(r) {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.latest++
	if r.Op == protocol.OpFlush {
		p.keepFlushLocked(string(r.Key[c.KeyStart:]))
	} else {
		p.keepLocked(string(r.Key[c.KeyStart:]))
	}
	p.hasMissed.Store(true)
	p.startReplayLocked()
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
	isFull := len(p.missedFlushes) == maxMissedFlushes && p.missedFlushes[prefix] == 0
	if prefix == "" || p.missedFlushes[""] != 0 || isFull {
		clear(p.missedFlushes)
		prefix = ""
	}
	p.missedFlushes[prefix] = p.latest
}

func (p *plainServer) keepLocked(key string) {
	if p.missed[key] != 0 || len(p.missed) < maxMissedWrites {
		p.missed[key] = p.latest
		return
	}
	p.lost++
	if p.server.options.MayFlush {
		p.keepFlushLocked("")
	} else if p.lost%maxMissedWrites == 1 {
		p.server.options.Log.Error("server has missed more writes than are kept: restart it, or it will serve old values", p.server.logField())
	}
}

func (p *plainServer) missedWrites() (kept, lost int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.missed), p.lost
}
