package server

import (
	"strconv"
	"strings"
	"sync"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/protocol"
)

// minLimitMegabytes is the least that memcached's cache_memlimit takes.
const minLimitMegabytes = 8

// A memoryLimit is the bound that the store has now. Its lock is held while the store is
// given another, so that the two agree.
type memoryLimit struct {
	mu         sync.Mutex
	limitBytes int64
	loan       loan
}

func (m *memoryLimit) bytes() int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.limitBytes
}

// setMemoryLimit carries out cache_memlimit. It answers at once, and the sweep then frees
// the memory.
func (n *Node) setMemoryLimit(_ *frontend.Session, args []string) protocol.Reply {
	if len(args) == 0 || len(args) > 2 {
		return protocol.Reply{Err: protocol.ErrUnknownCommand}
	}
	megabytes, err := strconv.ParseUint(args[0], 10, 32)
	if err != nil {
		return protocol.Reply{Err: protocol.ErrUnknownCommand}
	}
	if megabytes < minLimitMegabytes {
		return protocol.Reply{Err: "MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m"}
	}
	bytes := int64(megabytes) << 20
	n.memory.mu.Lock()
	defer n.memory.mu.Unlock()
	if err := n.store.SetMemoryBytes(bytes - n.flash.BufferBytes()); err != nil {
		return protocol.Reply{Err: protocol.Error("MEMLIMIT_ADJUST_FAILED " + strings.TrimPrefix(err.Error(), "shard: "))}
	}
	n.memory.limitBytes = bytes
	n.memory.loan.withheldBytes = 0 // The next tick lowers the new limit, if a loan still needs that.
	n.port.Config().Log.Info("a client changed the memory limit", zap.Uint64("megabytes", megabytes))
	return frontend.Line("OK")
}
