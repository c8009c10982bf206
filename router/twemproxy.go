package router

import (
	"fmt"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/router/internal/config"
	"github.com/heatsink-cache/heatsink/router/internal/routing"
	"github.com/heatsink-cache/heatsink/router/internal/twemproxy"
)

// parseTwemproxy reads the pool that o names from twemproxy's YAML.
func (o *Options) parseTwemproxy(name, text string) (source, error) {
	pool, err := twemproxy.Parse(text, o.Pool)
	if err != nil {
		return source{}, fmt.Errorf("%s: %w", name, err)
	}
	routes := config.Only(pool.Route)
	routes.Warnings = pool.Warnings
	listen := &Address{Network: pool.Listen.Network, Address: pool.Listen.Address, Mode: pool.Listen.Mode}
	return source{Rules: routing.Rules{Config: routes}, text: text, listen: listen}, nil
}

// ListenAddress returns where the config says to listen, which only twemproxy's does, or else nil.
// Start goes by Port alone, so that the caller decides between the two.
func (o *Options) ListenAddress() (*Address, error) {
	s, err := o.load()
	return s.listen, err
}

// warnIfListenChanged says that a reload cannot follow a new listen address.
func (r *Router) warnIfListenChanged(next source) {
	before := r.table.Load().listen
	if before != nil && next.listen != nil && *before != *next.listen {
		r.log.Warn("a new listen address takes effect only at a restart", zap.String("listen", next.listen.Address))
	}
}
