// Package dump carries out the commands that list keys, such as "lru_crawler metadump", over all
// of a router's servers. It has connections of its own, so a dump delays no request.
//
// A dump holds little memory however slowly its client reads, and one that is incomplete says so.
package dump

import (
	"context"
	"strings"
	"sync"
	"sync/atomic"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/backend"
)

// A Fleet is a router's servers as they were when a dump began.
type Fleet interface {
	// Servers returns the servers to list, or why no list of their keys could be complete.
	Servers() ([]*backend.Server, error)
	// IsSpareCopy reports whether the key is to be listed from another server than this one.
	IsSpareCopy(key []byte, server *backend.Server) bool
}

// A Dumper runs one router's dumps.
type Dumper struct {
	// Fleet is called as each dump begins.
	Fleet func() Fleet
	Log   *zap.Logger
	// Background is joined by the goroutine of each dump.
	Background *sync.WaitGroup

	underWay atomic.Int32
}

// Commands returns the commands that start a dump, by name. Their dumps end with ctx.
func (dumper *Dumper) Commands(ctx context.Context) map[string]frontend.Command {
	commands := map[string]frontend.Command{}
	for _, format := range formats {
		run := func(s *frontend.Session, args []string) protocol.Reply {
			dumper.start(ctx, s, format, args)
			return protocol.Reply{}
		}
		commands[format.name] = frontend.Command{Usage: format.name + " " + format.arguments, Run: run}
	}
	return commands
}

func (dumper *Dumper) start(ctx context.Context, s *frontend.Session, format *format, args []string) {
	ctx, cancel := context.WithCancel(ctx)
	d := &dump{
		dumper:  dumper,
		fleet:   dumper.Fleet(),
		format:  format,
		command: format.name + " " + strings.Join(args, " "),
		cancel:  cancel,
		wake:    s.Pump,
		chunks:  make(chan []byte, 1),
	}
	s.Stream(d)
	dumper.Background.Go(func() {
		defer cancel()
		d.finish(ctx, d.copyAll(ctx))
	})
}
