package router

import (
	"slices"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/router/internal/discovery"
)

func TestRoutersThatNoClientCouldReachAreRefused(t *testing.T) {
	for _, routers := range [][]string{
		{""}, {":11211"}, {"0.0.0.0"}, {"[::]:11211"}, {"host:0"}, {"host:port"}, {"two words"}, {"/run/cache.sock"},
		slices.Repeat([]string{"host"}, discovery.MaxRouters+1),
	} {
		options := Options{Servers: []string{"127.0.0.1"}, Routers: routers}
		if err := options.Validate(); err == nil || !strings.HasPrefix(err.Error(), "Routers") {
			t.Errorf("%q: got %v", routers[0], err)
		}
	}
}
