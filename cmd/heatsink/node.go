package main

import (
	"cmp"
	"os"
	"path/filepath"

	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/server"
)

const nodeUsage = `Heatsink is a memcached-compatible cache.

Usage: heatsink [flags]             run a cache node
       heatsink memcached [flags]   run one with memcached's defaults, as a link named memcached does
       heatsink router [flags]      run a router in front of many servers
       heatsink mcrouter [flags]    run one with mcrouter's flags and defaults, as a link named mcrouter does
       heatsink status [ADDR]       show what is wrong, and a cluster's members
       heatsink verify [ADDR]       check that a cluster's keys have all their copies
       heatsink top [ADDR]          show the hottest keys and the load, live
       heatsink health [ADDR]       succeed if a node or router answers
       heatsink demo                run a whole cluster on this machine, and stage a crowd
       heatsink locate KEY          print the servers that hold a key
       heatsink help [COMMAND]      print a command's flags
       heatsink version             print the version

Flags that tune memcached's internals (-f, -n, -R, -L, -U...) are accepted and have no effect.
`

const (
	// minMemoryBytes is memcached's smallest useful -m.
	minMemoryBytes   = 2 << 20
	maxMemoryBytes   = 64 << 40
	memcachedThreads = 4
)

// A nodeCommand is a node's command line.
type nodeCommand struct {
	flags   *flagSet
	options server.Options
	memory  size
	port    *portFlags
	process *processFlags
	udpPort int
}

func parseNode(args []string, asMemcached bool) (*nodeCommand, error) {
	flags := newFlagSet(nodeUsage)
	flags.looseNumbers = memcachedNumbers
	if asMemcached {
		flags.standsInFor = memcachedName
	}
	c := &nodeCommand{flags: flags, memory: size{bytes: server.DefaultMemoryBytes, unit: 1 << 20}}
	options := &c.options
	flags.VarP(&c.memory, "memory-limit", "m", "memory for items and index: megabytes, or with a unit as in 4g")
	flags.BoolVarP(&options.NoEviction, "disable-evictions", "M", false, "refuse writes to a full cache instead of evicting")
	flags.BoolVarP(&options.NoFlush, "disable-flush-all", "F", false, "refuse flush_all and flush_prefix")
	flags.BoolVarP(&options.NoCAS, "disable-cas", "C", false, "show every CAS token as 0, and fail every cas")
	flags.BoolVarP(&options.NoDump, "disable-dumping", "X", false, "refuse the commands that list keys")
	flags.BoolVarP(&options.NoWatch, "disable-watch", "W", false, "refuse watch")
	flags.StringVarP(&options.RestartFile, "memory-file", "e", "", "save the cache in this `file` at a clean stop, and load it at the next start")
	c.port = addPortFlags(flags)
	addFlashOptions(flags, &options.Flash)
	addHTTPFlags(flags, &options.HTTP)
	addClusterFlags(flags, &options.Cluster)
	c.process = addProcessFlags(flags)
	addIgnoredFlags(flags, &c.udpPort)
	addConfigFileFlag(flags)
	flags.allowShortenedNames(memcachedLongNames)
	if err := flags.parseWithConfigFile(args); err != nil {
		return c, err
	}
	if asMemcached {
		c.takeMemcachedsDefaults()
	}
	return c, cmp.Or(requireJoin(flags, options.Cluster.Join), requireHTTP(&options.HTTP))
}

// takeMemcachedsDefaults fills in what the command line has left unsaid.
func (c *nodeCommand) takeMemcachedsDefaults() {
	port := c.port
	port.defaultHost = everyInterface
	port.Threads = cmp.Or(port.Threads, memcachedThreads)
	if c.udpPort != 0 && !c.flags.Changed("port") {
		port.ports = portList{c.udpPort}
	}
	switch {
	case c.flags.Changed("protocol"):
	case port.security.sasl && port.security.authFile == "":
		port.Framing = protocol.BinaryFraming
	case !port.security.sasl && port.security.authFile != "":
		port.Framing = protocol.LineFraming
	}
}

func runNode(args []string, asMemcached bool) error {
	c, err := parseNode(args, asMemcached)
	if err != nil {
		return err
	}
	c.options.Port, err = c.port.config()
	if err != nil {
		return err
	}
	if err := c.checkMemory(); err != nil {
		return err
	}
	if err := c.checkPaths(); err != nil {
		return err
	}
	if c.udpPort != 0 {
		c.flags.warnf("-U has no effect: there is no UDP")
	}
	if flash := &c.options.Flash; len(flash.Files) == 0 && (flash.MovesIdle || flash.MinValueBytes+flash.WriteBytes > 0) {
		c.flags.warnf("the ext_ options have no effect without ext_path")
	}
	c.options.MemoryBytes = c.memory.bytes
	return c.process.run(&c.options.Port, func() (service, error) {
		node, err := server.Start(c.options)
		if err == nil {
			c.flags.report(c.options.Port.Log)
			c.port.report(c.options.Port.Log)
		}
		return node, err
	})
}

func (c *nodeCommand) checkMemory() error {
	if c.memory.bytes < minMemoryBytes {
		return usagef("-m must be at least 2 megabytes")
	}
	if c.memory.bytes > maxMemoryBytes {
		return usagef("-m %s is more than 64t; a bare number counts megabytes", &c.memory)
	}
	if c.port.maxValue.bytes > c.memory.bytes/2 {
		return usagef("-I %s must not be more than half of -m %s", &c.port.maxValue, &c.memory)
	}
	if limit := findMemoryLimit(os.DirFS("/")); c.memory.bytes > limit.bytes {
		c.flags.warnf("-m is %d megabytes, but %s has only %d: the process may be killed as the cache fills",
			c.memory.bytes>>20, limit.source, limit.bytes>>20)
	}
	return nil
}

// checkPaths keeps the log and the process id out of the files that hold items. Those are locked,
// so the node finds by itself if two of them are the same.
func (c *nodeCommand) checkPaths() error {
	paths := []string{c.options.RestartFile}
	for _, file := range c.options.Flash.Files {
		paths = append(paths, file.Path)
	}
	for _, path := range paths {
		if isSamePath(path, c.process.logFile) || isSamePath(path, c.process.pidFile) {
			return usagef("%s is named twice: a file that holds items cannot also be --log-file or -P", path)
		}
	}
	return nil
}

func isSamePath(a, b string) bool {
	absoluteA, errA := filepath.Abs(a)
	absoluteB, errB := filepath.Abs(b)
	return a != "" && b != "" && errA == nil && errB == nil && absoluteA == absoluteB
}
