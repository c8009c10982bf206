// Package discovery works out the list of routers that clients are given when they ask
// "config get cluster". It touches nothing but DNS.
//
// The list is sorted and has no duplicates, and a name that cannot be looked up keeps the
// addresses that it last had.
package discovery

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
	"github.com/heatsink-cache/heatsink/router/internal/lookup"
)

const (
	// MaxRouters bounds both the names and the list that clients are given.
	MaxRouters = 1024
	// LookupInterval is how often the names should be looked up.
	LookupInterval = lookup.Interval
)

// Names are the names of all routers. They are for one goroutine at a time.
type Names []routerName

// A routerName is a host and port, with the routers that it last stood for.
type routerName struct {
	host string
	port uint16 // zero for this router's own

	found   []netip.Addr
	failing bool // the latest lookup failed, and that has been logged
}

// Parse reads names of the form host[:port]. Its errors are about the option Routers.
func Parse(texts []string) (Names, error) {
	if len(texts) > MaxRouters {
		return nil, option.Errorf("%s takes at most %d addresses", option.Routers, MaxRouters)
	}
	var names Names
	for _, text := range texts {
		endpoint, err := hostport.Parse(text)
		if err != nil || endpoint.Network != "tcp" {
			return nil, option.Errorf("%s: %q is not a host or host:port", option.Routers, text)
		}
		host, port, err := hostport.Split(text, 0)
		if err != nil {
			return nil, option.Errorf("%s: %w", option.Routers, err)
		}
		if net.ParseIP(host).IsUnspecified() {
			return nil, option.Errorf("%s: clients cannot connect to %s", option.Routers, host)
		}
		names = append(names, routerName{host: host, port: uint16(port)})
	}
	return names, nil
}

// LookUp returns the routers that the names stand for now. A name without a port has the first
// TCP port among ownAddrs, which are where this router listens.
func (names Names) LookUp(ctx context.Context, ownAddrs []net.Addr, log *zap.Logger) []frontend.Endpoint {
	var lookups sync.WaitGroup
	for i := range names {
		lookups.Go(func() { names[i].lookUp(ctx, log) })
	}
	lookups.Wait()
	return names.endpoints(firstPort(ownAddrs))
}

func firstPort(addrs []net.Addr) uint16 {
	for _, addr := range addrs {
		if tcp, isTCP := addr.(*net.TCPAddr); isTCP {
			return tcp.AddrPort().Port()
		}
	}
	return hostport.Memcached
}

// lookUp keeps the addresses that it has if DNS gives none.
func (n *routerName) lookUp(ctx context.Context, log *zap.Logger) {
	found, err := lookup.Refresh(ctx, net.DefaultResolver, n.host, n.found)
	if err != nil && !n.failing && ctx.Err() == nil {
		log.Warn("cannot look up the routers for discovery", zap.String("name", n.host), zap.Error(err))
	}
	n.found = found
	n.failing = err != nil
}

// endpoints sorts the routers, so that the order of a DNS answer is not taken for a change.
func (names Names) endpoints(ownPort uint16) []frontend.Endpoint {
	var endpoints []frontend.Endpoint
	for _, name := range names {
		for _, ip := range name.found {
			endpoint := frontend.Endpoint{Addr: netip.AddrPortFrom(ip, cmp.Or(name.port, ownPort))}
			if len(name.found) == 1 {
				endpoint.Name = name.host
			}
			endpoints = append(endpoints, endpoint)
		}
	}
	slices.SortStableFunc(endpoints, func(a, b frontend.Endpoint) int { return a.Addr.Compare(b.Addr) })
	endpoints = slices.CompactFunc(endpoints, func(a, b frontend.Endpoint) bool { return a.Addr == b.Addr })
	return endpoints[:min(len(endpoints), MaxRouters)]
}
