package router

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
)

const (
	// maxRouters bounds both Options.Routers and the list that clients are given.
	maxRouters = 1024

	routersLookupInterval = 5 * time.Second
	routersLookupTimeout  = 2 * time.Second
)

// A routerName is one entry of Options.Routers, with the routers that it last stood for.
type routerName struct {
	host string
	port uint16 // zero for this router's own

	found   []netip.Addr
	failing bool // the latest lookup failed, and that has been logged
}

func (o *Options) routerNames() ([]routerName, error) {
	if len(o.Routers) > maxRouters {
		return nil, option.Errorf("%s takes at most %d addresses", option.Routers, maxRouters)
	}
	var names []routerName
	for _, text := range o.Routers {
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

// advertiseRouters keeps the list that discovery gives up with DNS. It returns after the first lookups.
func (r *Router) advertiseRouters(names []routerName) {
	if len(names) == 0 {
		return
	}
	for i := range names {
		names[i].port = cmp.Or(names[i].port, r.ownPort())
	}
	refresh := func() {
		var lookups sync.WaitGroup
		for i := range names {
			lookups.Go(func() { names[i].lookUp(r.ctx, r.log) })
		}
		lookups.Wait()
		r.port.Advertise(endpointsOf(names))
	}
	refresh()
	r.background.Go(func() { every(r.ctx, routersLookupInterval, refresh) })
}

func (r *Router) ownPort() uint16 {
	for _, addr := range r.Addrs() {
		if tcp, isTCP := addr.(*net.TCPAddr); isTCP {
			return tcp.AddrPort().Port()
		}
	}
	return hostport.Memcached
}

// lookUp keeps the addresses that it has if DNS gives none.
func (n *routerName) lookUp(ctx context.Context, log *zap.Logger) {
	lookup, cancel := context.WithTimeout(ctx, routersLookupTimeout)
	defer cancel()
	ips, err := net.DefaultResolver.LookupNetIP(lookup, "ip", n.host)
	if err == nil {
		n.found = oneFamily(ips)
	} else if !n.failing && ctx.Err() == nil {
		log.Warn("cannot look up the routers for discovery", zap.String("name", n.host), zap.Error(err))
	}
	n.failing = err != nil
}

// oneFamily keeps a router that has both kinds of address from being listed twice. It prefers
// IPv4, which every client can read.
func oneFamily(ips []netip.Addr) []netip.Addr {
	var v4 []netip.Addr
	for _, ip := range ips {
		if ip.Unmap().Is4() {
			v4 = append(v4, ip.Unmap())
		}
	}
	if len(v4) > 0 {
		return v4
	}
	return ips
}

// endpointsOf sorts the routers, so that the order of a DNS answer is not taken for a change.
func endpointsOf(names []routerName) []frontend.Endpoint {
	var endpoints []frontend.Endpoint
	for _, name := range names {
		for _, ip := range name.found {
			endpoint := frontend.Endpoint{Addr: netip.AddrPortFrom(ip, name.port)}
			if len(name.found) == 1 {
				endpoint.Name = name.host
			}
			endpoints = append(endpoints, endpoint)
		}
	}
	slices.SortStableFunc(endpoints, func(a, b frontend.Endpoint) int { return a.Addr.Compare(b.Addr) })
	endpoints = slices.CompactFunc(endpoints, func(a, b frontend.Endpoint) bool { return a.Addr == b.Addr })
	return endpoints[:min(len(endpoints), maxRouters)]
}
