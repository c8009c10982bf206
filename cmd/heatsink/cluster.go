package main

import (
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/hotkey"
	"github.com/heatsink-cache/heatsink/internal/replication"
	"github.com/heatsink-cache/heatsink/internal/textfile"
)

var tiers = map[string]bool{"main": false, "hot": true}

// clusterFlags mean nothing without --join.
var clusterFlags = []string{
	"cluster-port", "cluster-secret-file", "copies", "repair-after", "replication-backlog", "advertise", "weight", "zone", "tier",
	"hot-rate", "hot-bandwidth", "hot-copies", "hot-lease",
}

func addClusterFlags(flags *flagSet, o *replication.Options) {
	o.Copies = replication.DefaultCopies
	o.Weight = 1
	flags.StringSliceVar(&o.Join, "join", nil, "be in a cluster with the nodes at these cache `addresses`, which may include this one")
	flags.Var(bounded{&o.Port, 1, math.MaxUint16}, "cluster-port", "port for gossip and replication (default the cache port + 10000)")
	flags.Func("cluster-secret-file", "`file` with the cluster's secret; required beyond loopback", setSecret(&o.Secret))
	flags.Var(bounded{&o.Copies, 1, topology.MaxCopies}, "copies", "nodes that hold each key")
	flags.Func("repair-after", "`time` that a node is down before its copies are remade (default 60s)", setPositiveDuration(&o.RepairAfter))
	flags.Func("replication-backlog", "`size` limit of the log of changed keys, from which peers catch up (default 64m)", func(text string) error {
		backlog := size{unit: 1 << 20}
		err := backlog.Set(text)
		o.BacklogBytes = int(backlog.bytes)
		return err
	})
	flags.StringVar(&o.Advertise, "advertise", "", "the `host[:port]` at which others reach this node")
	flags.Var(bounded{&o.Weight, 1, topology.MaxWeight}, "weight", "this node's share of the keys, relative to the others'")
	flags.StringVar(&o.Zone, "zone", "", "`name` of this node's zone; a key's copies go to different zones")
	flags.Func("tier", "`tier` to be in: main, or hot to hold only copies of hot keys (default main)", setChoice(&o.Hot, tiers))
	addHotKeyFlags(flags, &o.HotKeys)
}

func addHotKeyFlags(flags *flagSet, policy *hotkey.Policy) {
	*policy = hotkey.DefaultPolicy()
	flags.Func("hot-rate", "`reads` a second at which a key is hot (default 5000)", func(text string) error {
		var rate int
		err := bounded{&rate, 1, math.MaxInt32}.Set(text)
		policy.Rate = float64(rate)
		return err
	})
	flags.Func("hot-bandwidth", "`bytes` read a second at which a key is hot (default 50m)", func(text string) error {
		bandwidth := size{unit: 1}
		err := bandwidth.Set(text)
		policy.Bandwidth = float64(bandwidth.bytes)
		return err
	})
	flags.Var(bounded{&policy.Copies, 0, hotkey.MaxCopies}, "hot-copies", "most copies of a hot key; 0 turns promotion off")
	flags.Func("hot-lease", "`time` that a hot copy lasts unless renewed, and the cool-down (default 10s)", setPositiveDuration(&policy.Lease))
}

// requireJoin catches a node that was meant to be replicated and would not be.
func requireJoin(flags *flagSet, join []string) error {
	if i := slices.IndexFunc(clusterFlags, flags.Changed); i >= 0 && len(join) == 0 {
		return usagef("--%s needs --join; the first node can join itself", clusterFlags[i])
	}
	return nil
}

func setSecret(secret *[]byte) func(string) error {
	return func(path string) error {
		text, err := textfile.Read(path)
		if err != nil {
			return err
		}
		*secret = []byte(strings.TrimSpace(text))
		if len(*secret) == 0 {
			return errors.New("the file is empty")
		}
		return nil
	}
}

func setPositiveDuration(duration *time.Duration) func(string) error {
	return func(text string) (err error) {
		*duration, err = time.ParseDuration(text)
		if err != nil || *duration <= 0 {
			return errors.New("want a time such as 500ms or 30s")
		}
		return nil
	}
}
