package main

import (
	"cmp"

	"github.com/heatsink-cache/heatsink/server"
)

const nodeUsage = `Heatsink is a memcached-compatible cache.

Usage: heatsink [flags]          run a cache node
       heatsink router [flags]   run a router in front of many servers
       heatsink status [ADDR]    show a cluster's members
       heatsink top [ADDR]       show the hottest keys and the load, live
       heatsink demo             run a whole cluster on this machine, and stage a crowd
       heatsink locate KEY       print the servers that hold a key

Flags that tune memcached's internals (-f, -n, -R, -L, -U...) are accepted and have no effect.
`

// minMemoryBytes is memcached's smallest useful -m.
const minMemoryBytes = 2 << 20

func runNode(args []string) error {
	var options server.Options
	flags := newFlagSet(nodeUsage)
	memory := size{bytes: server.DefaultMemoryBytes, unit: 1 << 20}
	flags.VarP(&memory, "memory-limit", "m", "memory for items and index: megabytes, or with a unit as in 4g")
	flags.BoolVarP(&options.NoEviction, "disable-evictions", "M", false, "refuse writes to a full cache instead of evicting")
	flags.BoolVarP(&options.NoFlush, "disable-flush-all", "F", false, "refuse flush_all")
	flags.BoolVarP(&options.NoCAS, "disable-cas", "C", false, "show every CAS token as 0, and fail every cas")
	flags.BoolVarP(&options.NoDump, "disable-dumping", "X", false, "refuse the commands that list keys")
	flags.BoolVarP(&options.NoWatch, "disable-watch", "W", false, "refuse watch")
	port := addPortFlags(flags)
	addHTTPFlags(flags, &options.HTTP)
	addClusterFlags(flags, &options.Cluster)
	process := addProcessFlags(flags)
	ignored := addIgnoredFlags(flags)
	if err := flags.parseWithConfigFile(args); err != nil {
		return err
	}
	if err := cmp.Or(requireJoin(flags, options.Cluster.Join), requireHTTP(&options.HTTP)); err != nil {
		return err
	}
	options.MemoryBytes = memory.bytes
	if memory.bytes < minMemoryBytes {
		return usagef("-m must be at least 2 megabytes")
	}
	var err error
	options.Port, err = port.config()
	if err != nil {
		return err
	}
	if int64(options.Port.MaxValueBytes) > memory.bytes/2 {
		return usagef("-I %s must not be more than half of -m %s", &port.maxValue, &memory)
	}
	return process.run(&options.Port, func() (service, error) {
		node, err := server.Start(options)
		if err == nil {
			ignored.report(options.Port.Log)
			port.report(options.Port.Log)
		}
		return node, err
	})
}
