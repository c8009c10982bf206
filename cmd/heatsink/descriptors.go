package main

import (
	"cmp"
	"fmt"
	"math"

	"go.uber.org/zap"
	"golang.org/x/sys/unix"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
)

const (
	// The process cannot run without these descriptors.
	ownDescriptors     = 12
	descriptorsPerLoop = 4
	// spareDescriptors are also kept from clients, for files, the HTTP port and other servers.
	spareDescriptors = 128
)

// noClientLimit takes as many clients as there are descriptors for.
const noClientLimit = math.MaxInt32

// fitClientsToDescriptors raises the limit on open files to what -c needs. If it may not, it
// lowers -c instead, so that a client too many is refused and not left waiting.
func fitClientsToDescriptors(port *frontend.Config) error {
	var limit unix.Rlimit
	if err := unix.Getrlimit(unix.RLIMIT_NOFILE, &limit); err != nil {
		return err
	}
	own := uint64(ownDescriptors + descriptorsPerLoop*cmp.Or(port.Threads, frontend.DefaultThreads()))
	needed := own + spareDescriptors + uint64(port.MaxConns)
	if limit.Cur >= needed {
		return nil
	}
	raised := unix.Rlimit{Cur: needed, Max: max(limit.Max, needed)}
	wantsAll := port.MaxConns == noClientLimit
	if !wantsAll && unix.Setrlimit(unix.RLIMIT_NOFILE, &raised) == nil {
		return nil
	}
	if limit.Cur <= own {
		return fmt.Errorf("the limit of %d open files leaves none for clients; %s", limit.Cur, howToRaise)
	}
	free := limit.Cur - own
	asked := port.MaxConns
	port.MaxConns = min(asked, int(free-min(spareDescriptors, free/2)))
	if port.MaxConns < asked && !wantsAll {
		port.Log.Warn("the limit on open files allows fewer clients than -c does; "+howToRaise,
			zap.Int("clients", port.MaxConns), zap.Int("asked", asked), zap.Uint64("open_files", limit.Cur))
	}
	return nil
}

const howToRaise = "raise it with ulimit -n or LimitNOFILE"
