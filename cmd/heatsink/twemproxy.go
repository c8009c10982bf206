package main

import (
	"strconv"

	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
	"github.com/heatsink-cache/heatsink/router"
)

// defaultToConfig has the "listen" of a twemproxy config stand in for whichever of -l, -p
// and -s the command line leaves open.
func (p *portFlags) defaultToConfig(options *router.Options) error {
	listen, err := options.ListenAddress()
	switch {
	case err != nil:
		return err
	case listen == nil && options.Pool != "":
		return usagef("--pool needs a twemproxy config")
	case listen == nil || p.socket != "":
		return nil
	case listen.Network == "unix":
		p.defaultToSocket(listen)
		return nil
	}
	host, port, err := hostport.Split(listen.Address, hostport.Memcached)
	if len(p.hosts) == 0 {
		p.hosts = []string{host}
	}
	if !p.hasExplicitPort() {
		p.ports = portList{port}
	}
	return err
}

func (p *portFlags) defaultToSocket(listen *router.Address) {
	if len(p.hosts) > 0 || p.hasExplicitPort() {
		return
	}
	p.socket = listen.Address
	if listen.Mode != 0 && !p.flags.Changed("unix-mask") {
		p.socketMode = strconv.FormatUint(uint64(listen.Mode), 8)
	}
}

func (p *portFlags) hasExplicitPort() bool { return p.flags.Changed("port") || len(p.tlsPorts) > 0 }
