package main

import (
	"io/fs"
	"math"
	"os"
	"slices"
	"strconv"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
	"github.com/heatsink-cache/heatsink/protocol"
)

const (
	defaultHost   = "127.0.0.1"
	maxValueBytes = 1 << 30
	maxThreads    = 1024
	// listenVariable has the default for -l. An image sets it, so that its users' arguments add to that.
	listenVariable = "HEATSINK_LISTEN"
)

var framings = map[string]protocol.Framing{
	"auto": protocol.DetectFraming, "ascii": protocol.LineFraming, "binary": protocol.BinaryFraming,
}

// portFlags describe the cache port.
type portFlags struct {
	frontend.Config
	flags       *flagSet
	hosts       []string
	defaultHost string
	ports       portList
	tlsPorts    portList // if there are any, the other ports are without TLS
	socket      string
	socketMode  string
	maxValue    size
	inFlight    size
	security    *securityFlags
}

func addPortFlags(flags *flagSet) *portFlags {
	p := &portFlags{flags: flags, defaultHost: defaultHost, ports: portList{hostport.Memcached}, maxValue: size{bytes: frontend.DefaultMaxValueBytes, unit: 1}}
	p.MaxConns = frontend.DefaultMaxConns
	p.Backlog = frontend.DefaultBacklog
	flags.VarP(&p.ports, "port", "p", "TCP port, or -1 for any that is free")
	flags.StringArrayVarP(&p.hosts, "listen", "l", nil, "`addresses` to listen on, each a host or host:port (default $"+listenVariable+", or "+defaultHost+")")
	flags.StringVarP(&p.socket, "unix-socket", "s", "", "listen on this Unix socket `path` instead of TCP")
	flags.StringVarP(&p.socketMode, "unix-mask", flags.letter("a"), "700", "the Unix socket's `mode`, in octal")
	flags.VarP(bounded{&p.MaxConns, 1, math.MaxInt32}, "conn-limit", "c", "most clients at once")
	flags.VarP(bounded{&p.Backlog, 0, math.MaxInt32}, "listen-backlog", flags.letter("b"), "most clients waiting to be accepted")
	flags.VarP(&p.maxValue, "max-item-size", flags.letter("I"), "largest value, from 1k to 1g")
	p.inFlight.unit = 1 << 20
	flags.Var(&p.inFlight, "in-flight-memory", "budget for half-received values and unsent replies (default 64m, or more with a large -I or -m)")
	flags.VarP(bounded{&p.Threads, 1, maxThreads}, "threads", flags.letter("t"), "event loops (default 4, or the processors at hand if fewer)")
	flags.FuncP("protocol", "B", "`dialects` to accept: ascii, binary or auto (default auto)", setChoice(&p.Framing, framings))
	flags.extend("idle_timeout", "seconds after which an idle client is dropped", setDuration(&p.IdleTimeout, time.Second, 0))
	p.security = addSecurityFlags(flags)
	return p
}

func (p *portFlags) config() (config frontend.Config, err error) {
	config = p.Config
	config.SpareProcessor = true
	if p.maxValue.bytes < 1<<10 || p.maxValue.bytes > maxValueBytes {
		return config, usagef("-I must be from 1k to 1g")
	}
	config.MaxValueBytes = int(p.maxValue.bytes)
	if p.inFlight.bytes != 0 && p.inFlight.bytes < frontend.MinInFlightBytes {
		return config, usagef("--in-flight-memory must be at least 4m")
	}
	config.InFlightBytes = p.inFlight.bytes
	config.Listen, err = p.addresses()
	if err != nil {
		return config, err
	}
	// An address that is to detect the dialect follows the port, so the port must detect it too.
	if slices.ContainsFunc(config.Listen, func(a frontend.Address) bool { return a.Framing == protocol.DetectFraming }) {
		config.Framing = protocol.DetectFraming
	}
	return config, p.security.load(p.flags, &config)
}

// addresses returns at least one place to listen.
func (p *portFlags) addresses() ([]frontend.Address, error) {
	if p.socket == "" {
		return p.tcpAddresses()
	}
	mode, err := strconv.ParseUint(p.socketMode, 8, 32)
	if err != nil {
		return nil, usagef("-a %q is not an octal mode such as 770", p.socketMode)
	}
	return []frontend.Address{{Network: "unix", Address: p.socket, Mode: fs.FileMode(mode).Perm(), Framing: p.Framing}}, nil
}

// tcpAddresses returns each host with each port. An address that is repeated counts once.
func (p *portFlags) tcpAddresses() (addresses []frontend.Address, err error) {
	for _, port := range slices.Concat(p.tlsPorts, p.ports) {
		for _, text := range splitAddresses(p.hostLists()) {
			address, err := listenAddress(text, port, p.Framing)
			if err != nil {
				return nil, usagef("-l %w", err)
			}
			if len(p.tlsPorts) > 0 && !slices.Contains(p.tlsPorts, port) {
				address.Plain = true
			}
			isSame := func(earlier frontend.Address) bool { return earlier.Address == address.Address }
			if !slices.ContainsFunc(addresses, isSame) {
				addresses = append(addresses, address)
			}
		}
	}
	return addresses, nil
}

// hostLists returns what -l says, or else its default.
func (p *portFlags) hostLists() []string {
	fromEnvironment := []string{os.Getenv(listenVariable)}
	switch {
	case len(splitAddresses(p.hosts)) > 0:
		return p.hosts
	case len(p.hosts) > 0: // an unset variable in a script must not open every interface
		return []string{defaultHost}
	case len(splitAddresses(fromEnvironment)) > 0:
		return fromEnvironment
	}
	return []string{p.defaultHost}
}

// report says where the port differs from what its flags might suggest.
func (p *portFlags) report(log *zap.Logger) {
	switch {
	case p.socket != "" && len(p.hosts) > 0:
		log.Info("-s turns TCP off, so -l has no effect")
	case p.socket == "" && len(splitAddresses(p.hosts)) == 0 && slices.Equal(p.hostLists(), []string{defaultHost}):
		log.Info("only this machine can connect, where memcached would listen everywhere; use -l to change that")
	}
}
