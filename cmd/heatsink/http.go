package main

import (
	"github.com/heatsink-cache/heatsink/internal/cacheport/web"
	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
)

const defaultHTTPPort = 8211

func addHTTPFlags(flags *flagSet, o *web.Options) {
	flags.Func("http", "serve the dashboard, metrics and the key API at this `[host]:port`; a bare port is on loopback", setHTTPAddress(&o.Addr))
	flags.StringSliceVar(&o.Hosts, "http-host", nil, "further `names` by which browsers reach --http")
	flags.BoolVar(&o.Pprof, "pprof", false, "serve Go's profiles under /debug/pprof/ on --http")
}

func setHTTPAddress(addr *string) func(string) error {
	return func(text string) error {
		host, port, err := hostport.Split(withHost(text), defaultHTTPPort)
		*addr = hostport.Join(host, port)
		return err
	}
}

func requireHTTP(o *web.Options) error {
	if o.Addr == "" && (o.Pprof || len(o.Hosts) > 0) {
		return usagef("--pprof and --http-host need --http")
	}
	return nil
}
