package frontend

import (
	"cmp"
	"io/fs"
	"runtime"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/logging"
)

// The defaults are memcached's.
const (
	DefaultBacklog       = 1024
	DefaultMaxConns      = 1024
	DefaultMaxValueBytes = 1 << 20
	defaultThreads       = 4
)

// Config describes the cache port. A zero field takes its default.
type Config struct {
	Listen        []Address // 127.0.0.1:11211
	Backlog       int       // 1024
	MaxConns      int       // 1024
	Threads       int       // 4, or the processors at hand if fewer
	MaxValueBytes int       // 1 MiB

	Log       *zap.Logger
	Verbosity *logging.Verbosity
}

// An Address is one place to listen.
type Address struct {
	Network string // "tcp" or "unix"
	Address string
	Mode    fs.FileMode // of a Unix socket
}

func (c Config) withDefaults() Config {
	if len(c.Listen) == 0 {
		c.Listen = []Address{{Network: "tcp", Address: "127.0.0.1:11211"}}
	}
	c.Backlog = cmp.Or(c.Backlog, DefaultBacklog)
	c.MaxConns = cmp.Or(c.MaxConns, DefaultMaxConns)
	c.Threads = cmp.Or(c.Threads, min(defaultThreads, runtime.GOMAXPROCS(0)))
	c.MaxValueBytes = cmp.Or(c.MaxValueBytes, DefaultMaxValueBytes)
	c.Log = cmp.Or(c.Log, zap.NewNop())
	c.Verbosity = cmp.Or(c.Verbosity, new(logging.Verbosity))
	return c
}
