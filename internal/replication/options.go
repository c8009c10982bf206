package replication

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/hotkey"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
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
// These are the heatsink command's defaults too, except for HotKeys.
type Options struct {
	// Join has the cache addresses of any members, or names that resolve to
	// several. It may include this node. A node with none is not in a cluster.
	Join []string
	// Advertise is the host or host:port at which others reach the cache port.
	Advertise string
	// Port is the cluster port, by default the cache port plus 10000. With TLS or
	// passwords, the two ports must be the same distance apart on every node.
	Port int
	// Secret authenticates and encrypts the traffic between nodes. It has at least
	// 16 bytes, and is required unless everything is on loopback.
	Secret []byte

	// Copies is how many nodes hold each key, by default 2. All nodes must agree on it.
	Copies int
	// RepairAfter is how long a member is down before its copies are remade,
	// by default a minute.
	RepairAfter time.Duration
	// BacklogBytes bounds the log of changed keys, from which peers catch up.
	// The default is 64 MiB.
	BacklogBytes int

	// Zone names the node's rack or availability zone. A key's copies go to different zones.
	Zone string
	// Weight is the node's share of the keys, relative to the others'. The default is 1.
	Weight int
	// Hot puts the node in the hot tier, outside the ring.
	Hot bool
	// HotKeys says when a key that this node owns gets extra copies. The zero value is
	// never. Set it to server.DefaultHotKeyPolicy() for what the heatsink command does.
	HotKeys hotkey.Policy
}

func (o Options) withDefaults() Options {
	o.Copies = cmp.Or(o.Copies, DefaultCopies)
	o.RepairAfter = cmp.Or(o.RepairAfter, DefaultRepairAfter)
	o.BacklogBytes = cmp.Or(o.BacklogBytes, DefaultBacklogBytes)
	o.Weight = cmp.Or(o.Weight, 1)
	return o
}

var errNeedsSecret = option.Errorf("a cluster beyond loopback needs %s", option.Secret)

func (o *Options) validate(bind netip.Addr) error {
	switch {
	case o.Copies < 1 || o.Copies > topology.MaxCopies:
		return option.Errorf("%s must be from 1 to %d", option.Copies, topology.MaxCopies)
	case o.RepairAfter < 0 || o.BacklogBytes < 0:
		return option.Errorf("%s and %s must not be negative", option.RepairAfter, option.BacklogBytes)
	case len(o.Secret) == 0 && !bind.IsLoopback():
		return errNeedsSecret
	case len(o.Secret) > 0 && len(o.Secret) < minSecretBytes:
		return option.About(string(option.Secret), fmt.Errorf("the cluster secret must have at least %d characters", minSecretBytes))
	}
	for _, seed := range o.Join {
		host, _, err := hostport.Split(seed, hostport.Memcached)
		if err != nil {
			return option.Errorf("%s: %w", option.ClusterJoin, err)
		}
		if ip, err := netip.ParseAddr(host); err == nil && !ip.IsLoopback() && bind.IsLoopback() {
			return option.Errorf("%s %s is beyond loopback, so this node needs %s, and %s",
				option.ClusterJoin, seed, option.Listen, option.Secret)
		}
	}
	return nil
}
