package replication

import (
	"bytes"
	"context"
	"crypto/rand"
	"io"
	"net"
	"net/netip"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
)

const (
	lookupTimeout = 2 * time.Second
	// echoTimeout is ample for a connection that a NAT turns straight back.
	echoTimeout = 300 * time.Millisecond
)

// An address is where a node is.
type address struct {
	name   string         // the cache port, as others are told it
	gossip netip.AddrPort // the cluster port, as others reach it
	offset int            // from the cache port to the cluster port
}

// byNumber returns the IP address and port of the cache port, if its name is not that already.
func (a address) byNumber() string {
	numeric := hostport.Join(a.gossip.Addr().String(), int(a.gossip.Port())-a.offset)
	if numeric == a.name {
		return ""
	}
	return numeric
}

// locate works out the address of a node whose cache port and cluster port are open.
func (o *Options) locate(listen netip.AddrPort, port *clusterPort, log *zap.Logger) (address, error) {
	bind := listen.Addr().Unmap()
	host := bind.String()
	cachePort := int(listen.Port())
	var err error
	if o.Advertise != "" {
		host, cachePort, err = hostport.Split(o.Advertise, cachePort)
	} else if bind.IsUnspecified() {
		var ip netip.Addr
		ip, err = o.addressFacingSeeds(bind)
		host = ip.String()
	}
	if err != nil {
		return address{}, option.Errorf("cannot tell this node's address; give %s HOST[:PORT]: %w", option.Advertise, err)
	}

	ip, err := netip.ParseAddr(host)
	if isName := err != nil; isName {
		ip, err = o.addressBehind(host, bind, port, log)
	}
	switch {
	case err != nil:
		return address{}, option.Errorf("%s: %w", option.Advertise, err)
	case ip.IsUnspecified():
		return address{}, option.Errorf("others cannot reach this node at %s; see %s", ip, option.Advertise)
	case len(o.Secret) == 0 && !ip.IsLoopback():
		return address{}, errNeedsSecret
	}
	gossip := netip.AddrPortFrom(ip.Unmap(), port.number())
	return address{name: hostport.Join(host, cachePort), gossip: gossip, offset: int(gossip.Port()) - cachePort}, nil
}

// addressBehind returns this node's IP address, given the name that it advertises. An answer
// from DNS is used only if a connection to it arrives here, because for a while after a pod
// starts, its name may resolve to its previous address or to nothing.
func (o *Options) addressBehind(name string, bind netip.Addr, port *clusterPort, log *zap.Logger) (netip.Addr, error) {
	ctx, cancel := context.WithTimeout(context.Background(), lookupTimeout)
	defer cancel()
	resolved, lookupErr := net.DefaultResolver.LookupNetIP(ctx, "ip", name)
	var candidates []netip.Addr
	for _, ip := range resolved {
		ip = ip.Unmap()
		if ip.Is4() == bind.Is4() { // addresses of the listener's own family are tried first
			candidates = slices.Insert(candidates, 0, ip)
		} else {
			candidates = append(candidates, ip)
		}
	}
	if i := slices.IndexFunc(candidates, port.isReachedAt); i >= 0 {
		return candidates[i], nil
	}

	own, err := o.ownAddress(bind)
	if err != nil {
		return own, option.Errorf("%s does not lead to this node, whose own address is unclear; give it with %s: %w",
			name, option.Listen, err)
	}
	log.Warn("the advertised name does not lead to this node yet, so the others are given its own address",
		zap.String("name", name), zap.Stringers("resolves_to", candidates), zap.Stringer("address", own), zap.Error(lookupErr))
	return own, nil
}

// ownAddress returns this machine's address without the help of its name.
func (o *Options) ownAddress(bind netip.Addr) (netip.Addr, error) {
	if !bind.IsUnspecified() {
		return bind, nil
	}
	facing, err := o.addressFacingSeeds(bind)
	if err == nil && !facing.IsLoopback() {
		return facing, nil
	}
	// At a cluster's first start, the seeds' names may not be in DNS either.
	interfaces, listErr := net.InterfaceAddrs()
	if listErr != nil {
		return facing, listErr
	}
	var best netip.Addr
	for _, each := range interfaces {
		prefix, parseErr := netip.ParsePrefix(each.String())
		ip := prefix.Addr()
		isBetter := !best.IsValid() || ip.Is4() && !best.Is4()
		if parseErr == nil && ip.IsGlobalUnicast() && covers(bind, ip) && isBetter {
			best = ip
		}
	}
	if best.IsValid() {
		return best, nil
	}
	return facing, err
}

// covers reports whether a cache port that is bound to a wildcard can be reached at ip.
// One that is open to both families has the IPv6 wildcard for its address.
func covers(wildcard, ip netip.Addr) bool { return wildcard.Is6() || ip.Is4() }

// addressFacingSeeds returns the local address from which this machine would reach a seed.
// Connecting a UDP socket consults the routing table, and sends nothing.
func (o *Options) addressFacingSeeds(wildcard netip.Addr) (_ netip.Addr, err error) {
	network := "udp"
	if !covers(wildcard, netip.IPv6Unspecified()) {
		network = "udp4"
	}
	dialer := net.Dialer{Deadline: time.Now().Add(lookupTimeout)}
	for _, seed := range o.Join {
		host, port, _ := hostport.Split(seed, hostport.Memcached) // validate has checked it
		var conn net.Conn
		conn, err = dialer.Dial(network, hostport.Join(host, port))
		if err == nil {
			local := conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
			return local, conn.Close()
		}
	}
	return netip.Addr{}, err
}

func (p *clusterPort) number() uint16 { return p.tcp.Addr().(*net.TCPAddr).AddrPort().Port() }

// isReachedAt reports whether a connection to ip arrives at this port, directly or through
// a NAT. It accepts that connection itself, so nothing else may be accepting on the port yet.
func (p *clusterPort) isReachedAt(ip netip.Addr) bool {
	deadline := time.Now().Add(echoTimeout)
	out, err := (&net.Dialer{Deadline: deadline}).Dial("tcp", netip.AddrPortFrom(ip, p.number()).String())
	if err != nil {
		return false
	}
	defer out.Close()
	token := []byte(rand.Text())
	if _, err := out.Write(token); err != nil {
		return false
	}

	// A deadline that cannot be set shows as a failure to accept or to read.
	_ = p.tcp.SetDeadline(deadline)
	defer func() { _ = p.tcp.SetDeadline(time.Time{}) }()
	for {
		in, err := p.tcp.Accept()
		if err != nil {
			return false
		}
		_ = in.SetDeadline(deadline)
		received := make([]byte, len(token))
		_, err = io.ReadFull(in, received)
		_ = in.Close() // a peer that came too early tries again
		if err == nil && bytes.Equal(received, token) {
			return true
		}
	}
}
