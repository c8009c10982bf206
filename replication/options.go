package replication

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/heatsink-cache/heatsink/hotkey"
	"github.com/heatsink-cache/heatsink/internal/hostport"
	"github.com/heatsink-cache/heatsink/internal/topology"
)

// The defaults of Options.
const (
	DefaultCopies       = 2
	DefaultRepairAfter  = time.Minute
	DefaultBacklogBytes = 64 << 20
	defaultPortOffset   = 10000
	minSecretBytes      = 16
)

// Options says how a node takes part in a cluster. A zero field takes its default.
type Options struct {
	// Join has the cache addresses of any members, or names that resolve to
	// several. A node with none is not in a cluster.
	Join []string
	// Advertise is the host or host:port at which others reach the cache port.
	Advertise string
	// Port is the cluster port, by default the cache port plus 10000.
	Port int
	// Secret authenticates and encrypts all between nodes. It is required unless
	// everything is on loopback.
	Secret []byte

	// Copies is how many nodes hold each key. All nodes must agree on it.
	Copies int
	// RepairAfter is how long a member is down before its copies are remade.
	RepairAfter time.Duration
	// BacklogBytes bounds the keys that wait to be sent, for all peers together.
	BacklogBytes int

	Zone   string
	Weight int
	// Hot puts the node in the hot tier, outside the ring.
	Hot bool
	// HotKeys says when the keys that this node owns are promoted. The zero value is never.
	HotKeys hotkey.Policy
}

func (o Options) withDefaults() Options {
	o.Copies = cmp.Or(o.Copies, DefaultCopies)
	o.RepairAfter = cmp.Or(o.RepairAfter, DefaultRepairAfter)
	o.BacklogBytes = cmp.Or(o.BacklogBytes, DefaultBacklogBytes)
	o.Weight = cmp.Or(o.Weight, 1)
	return o
}

func (o *Options) validate(a address) error {
	switch {
	case o.Copies < 1 || o.Copies > topology.MaxCopies:
		return fmt.Errorf("--copies must be from 1 to %d", topology.MaxCopies)
	case o.RepairAfter < 0 || o.BacklogBytes < 0:
		return errors.New("--repair-after and --replication-backlog must not be negative")
	case len(o.Secret) == 0 && (!a.bind.IsLoopback() || !a.gossip.Addr().IsLoopback()):
		return errors.New("a cluster beyond loopback needs --cluster-secret-file")
	case len(o.Secret) > 0 && len(o.Secret) < minSecretBytes:
		return fmt.Errorf("the cluster secret must have at least %d characters", minSecretBytes)
	}
	for _, seed := range o.Join {
		host, _, err := hostport.Split(seed, hostport.Memcached)
		if err != nil {
			return fmt.Errorf("--join: %w", err)
		}
		if ip, err := netip.ParseAddr(host); err == nil && !ip.IsLoopback() && a.bind.IsLoopback() {
			return fmt.Errorf("--join %s is beyond loopback, so this node needs -l, and --cluster-secret-file", seed)
		}
	}
	return nil
}

// An address is where a node is.
type address struct {
	name   string         // the cache port, as others are told it
	bind   netip.Addr     // of both ports
	gossip netip.AddrPort // the cluster port, as others reach it
	offset int            // from the cache port to the cluster port
}

func (o *Options) address(listen netip.AddrPort) (address, error) {
	a := address{bind: listen.Addr().Unmap()}
	host, port := a.bind.String(), int(listen.Port())
	var err error
	if o.Advertise != "" {
		host, port, err = hostport.Split(o.Advertise, port)
	} else if a.bind.IsUnspecified() {
		host, err = localAddressTowards(o.Join[0])
	}
	if err != nil {
		return a, fmt.Errorf("cannot tell this node's address; give --advertise HOST[:PORT]: %w", err)
	}
	ips, err := net.DefaultResolver.LookupNetIP(context.Background(), "ip", host)
	if err != nil {
		return a, fmt.Errorf("--advertise: %w", err)
	}
	ip := ips[max(slices.IndexFunc(ips, func(ip netip.Addr) bool { return ip.Unmap().Is4() == a.bind.Is4() }), 0)].Unmap()
	gossipPort := cmp.Or(o.Port, int(listen.Port())+defaultPortOffset)
	if gossipPort > math.MaxUint16 || ip.IsUnspecified() {
		return a, fmt.Errorf("%s:%d cannot be the cluster port; see --cluster-port and --advertise", ip, gossipPort)
	}
	a.name, a.gossip, a.offset = hostport.Join(host, port), netip.AddrPortFrom(ip, uint16(gossipPort)), gossipPort-port
	return a, nil
}

// localAddressTowards asks the routing table, and sends nothing.
func localAddressTowards(seed string) (string, error) {
	host, port, err := hostport.Split(seed, hostport.Memcached)
	if err != nil {
		return "", err
	}
	conn, err := net.Dial("udp", hostport.Join(host, port))
	if err != nil {
		return "", err
	}
	defer conn.Close()
	return conn.LocalAddr().(*net.UDPAddr).IP.String(), nil
}
