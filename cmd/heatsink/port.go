package main

import (
	"io/fs"
	"math"
	"strconv"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
	"github.com/heatsink-cache/heatsink/protocol"
)

const (
	defaultHost = "127.0.0.1"
	maxThreads  = 1024
)

var framings = map[string]protocol.Framing{
	"auto": protocol.DetectFraming, "ascii": protocol.LineFraming, "binary": protocol.BinaryFraming,
}

// portFlags describe the cache port.
type portFlags struct {
	frontend.Config
	hosts      []string
	port       int
	socket     string
	socketMode string
	maxValue   size
	security   *securityFlags
}

func addPortFlags(flags *flagSet) *portFlags {
	p := &portFlags{port: hostport.Memcached, maxValue: size{bytes: frontend.DefaultMaxValueBytes, unit: 1}}
	p.MaxConns = frontend.DefaultMaxConns
	p.Backlog = frontend.DefaultBacklog
	flags.VarP(bounded{&p.port, 0, math.MaxUint16}, "port", "p", "TCP port")
	flags.StringSliceVarP(&p.hosts, "listen", "l", nil, "`addresses` to listen on, each a host or host:port (default "+defaultHost+")")
	flags.StringVarP(&p.socket, "unix-socket", "s", "", "listen on this Unix socket `path` instead of TCP")
	flags.StringVarP(&p.socketMode, "unix-mask", flags.letter("a"), "700", "the Unix socket's `mode`, in octal")
	flags.VarP(bounded{&p.MaxConns, 1, math.MaxInt32}, "conn-limit", "c", "most clients at once")
	flags.VarP(bounded{&p.Backlog, 1, math.MaxInt32}, "listen-backlog", flags.letter("b"), "most clients waiting to be accepted")
	flags.VarP(&p.maxValue, "max-item-size", "I", "largest value, from 1k to 1g")
	flags.VarP(bounded{&p.Threads, 1, maxThreads}, "threads", flags.letter("t"), "event loops (default 4, or the processors at hand if fewer)")
	flags.FuncP("protocol", "B", "`dialects` to accept: ascii, binary or auto (default auto)", setChoice(&p.Framing, framings))
	flags.extend("idle_timeout", "seconds after which an idle client is dropped", setDuration(&p.IdleTimeout, time.Second, 0))
	p.security = addSecurityFlags(flags)
	return p
}

func (p *portFlags) config() (frontend.Config, error) {
	config := p.Config
	config.SpareProcessor = true
	if p.maxValue.bytes < 1<<10 || p.maxValue.bytes > 1<<30 {
		return config, usagef("-I must be from 1k to 1g")
	}
	config.MaxValueBytes = int(p.maxValue.bytes)
	if err := p.security.load(&config); err != nil {
		return config, err
	}
	mode, err := strconv.ParseUint(p.socketMode, 8, 9)
	if err != nil {
		return config, usagef("-a %q is not an octal mode such as 770", p.socketMode)
	}
	if p.socket != "" {
		config.Listen = []frontend.Address{{Network: "unix", Address: p.socket, Mode: fs.FileMode(mode)}}
		return config, nil
	}
	hosts := p.hosts
	if len(hosts) == 0 {
		hosts = []string{defaultHost}
	}
	for _, host := range hosts {
		address, err := listenAddress(strings.TrimSpace(host), p.port)
		if err != nil {
			return config, err
		}
		config.Listen = append(config.Listen, address)
	}
	return config, nil
}

func listenAddress(text string, defaultPort int) (frontend.Address, error) {
	text, plain := strings.CutPrefix(text, "notls:")
	host, port, err := hostport.Split(text, defaultPort)
	if err != nil {
		return frontend.Address{}, usagef("-l %w", err)
	}
	if port == 0 {
		return frontend.Address{}, usagef("port 0 leaves nothing to listen on: give a port, or -s")
	}
	if host == "*" {
		host = ""
	}
	return frontend.Address{Network: "tcp", Address: hostport.Join(host, port), Plain: plain}, nil
}

// report says where the port differs from what its flags might suggest.
func (p *portFlags) report(log *zap.Logger) {
	switch {
	case p.socket != "" && len(p.hosts) > 0:
		log.Info("-s turns TCP off, so -l has no effect")
	case p.socket == "" && len(p.hosts) == 0:
		log.Info("only this machine can connect, where memcached would listen everywhere; use -l to change that")
	}
}
