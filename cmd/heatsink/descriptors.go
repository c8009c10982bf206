package main

import (
	"cmp"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
)

// These descriptors are kept from clients, for files, listeners, the HTTP port and other servers.
const (
	reservedDescriptors = 128
	descriptorsPerLoop  = 4
)

// fitClientsToDescriptors raises the limit on open files to what -c needs. If it may not, it
// lowers -c instead, so that a client too many is refused and not left waiting.
func fitClientsToDescriptors(port *frontend.Config) {
	var limit unix.Rlimit
	if err := unix.Getrlimit(unix.RLIMIT_NOFILE, &limit); err != nil {
		return // the cache port still refuses whoever it has no descriptor for
	}
	reserved := uint64(reservedDescriptors + descriptorsPerLoop*cmp.Or(port.Threads, frontend.DefaultThreads()))
	needed := uint64(port.MaxConns) + reserved
	if limit.Cur >= needed {
		return
	}
	raised := unix.Rlimit{Cur: needed, Max: max(limit.Max, needed)}
	if unix.Setrlimit(unix.RLIMIT_NOFILE, &raised) == nil {
		return
	}
	asked := port.MaxConns
	port.MaxConns = min(asked, int(limit.Cur-min(reserved, limit.Cur/2)))
	if port.MaxConns < asked {
		port.Log.Warn("the limit on open files allows fewer clients than -c does; raise it with ulimit -n or LimitNOFILE",
			zap.Int("clients", port.MaxConns), zap.Int("asked", asked), zap.Uint64("open_files", limit.Cur))
	}
}
