package router

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/heatsink-cache/heatsink/internal/cacheport/option"
	"github.com/heatsink-cache/heatsink/internal/cacheport/preload"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/textfile"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/config"
	"github.com/heatsink-cache/heatsink/router/internal/discovery"
	"github.com/heatsink-cache/heatsink/router/internal/routing"
	"github.com/heatsink-cache/heatsink/router/internal/twemproxy"
)

const (
	defaultTimeout           = 250 * time.Millisecond
	defaultConfigTimeout     = time.Second
	defaultTimeoutsUntilDown = 3
)

// A source is a set of routes and where it came from.
type source struct {
	routing.Rules
	text    string          // the config, if any
	listen  *Address        // from a twemproxy config, and otherwise nil
	cluster *config.Cluster // the only route of a router that follows a cluster; otherwise nil
}

// Validate reports what is wrong with the routes that o names, if anything. Mere warnings go to Port.Log.
func (o *Options) Validate() error {
	if _, err := discovery.Parse(o.Routers); err != nil {
		return err
	}
	s, err := o.load()
	if err == nil && o.Port.Log != nil {
		for _, warning := range s.Warnings {
			o.Port.Log.Warn(warning)
		}
	}
	return err
}

// preloadSlot gives Options a preload.Slot without exporting a field.
type preloadSlot = preload.Slot

// load returns the routes that o names. Only the heatsink command has them kept from one call to the next.
func (o *Options) load() (source, error) { return preload.Load(&o.preloadSlot, o.loadAfresh) }

func (o *Options) loadAfresh() (source, error) {
	sources := 0
	for _, given := range []bool{len(o.Join) > 0, len(o.Servers) > 0, o.ConfigFile != "", o.ConfigText != ""} {
		if given {
			sources++
		}
	}
	switch {
	case sources == 0:
		return source{}, option.Errorf("a router needs routes: give %s for a cluster, %s for a pool of servers, or %s for a config",
			option.RouterJoin, option.Servers, option.ConfigFile)
	case sources > 1:
		return source{}, option.About("Join, Servers, ConfigFile, ConfigText",
			errors.New("a router needs exactly one of: a cluster to join, a list of servers, a config"))
	case o.ReadFrom == ReadSameZone && o.Zone == "":
		return source{}, option.About("Zone", errors.New("reading from the same zone needs a zone"))
	case o.StampedeWait < 0 || o.StampedeWait > protocol.MaxWaitMillis*time.Millisecond:
		return source{}, option.About("StampedeWait", errors.New("the wait for a fill can be up to a minute"))
	case o.NearCache < 0 || o.HotRate < 0:
		return source{}, option.About("NearCache, HotRate", errors.New("the near cache's time and rate must not be negative"))
	case len(o.Join) > 0: // the cluster has no members until the feed names them
		_, err := o.follower(nil)
		return o.clusterSource(topology.NewView(1, nil, nil)), err
	case len(o.Servers) > 0:
		pool, err := config.Pool(o.Servers, config.PoolOptions{Options: o.Ring, TLS: o.ServersUseTLS})
		return source{Rules: routing.Rules{Config: pool}}, err
	case o.ConfigText != "":
		return o.parse("the config", o.ConfigText)
	}
	text, err := textfile.Read(o.ConfigFile)
	if err != nil {
		return source{}, err
	}
	return o.parse(o.ConfigFile, text)
}

func (o *Options) parse(name, text string) (source, error) {
	if twemproxy.Recognizes(name, text) {
		return o.parseTwemproxy(name, text)
	}
	host, _ := os.Hostname() // routers with no host name merely share one order for LatestRoute
	parsed, err := config.Parse(text, config.Options{
		RoutePrefix:          o.RoutePrefix,
		HostSeed:             xxhash.Sum64String(host),
		Exact:                o.Mcrouter.Exact,
		CrossRegionTimeout:   o.Mcrouter.CrossRegionTimeout,
		CrossClusterTimeout:  o.Mcrouter.CrossClusterTimeout,
		WithinClusterTimeout: o.Mcrouter.WithinClusterTimeout,
		Params:               o.Mcrouter.ConfigParams,
	})
	if err != nil {
		return source{}, fmt.Errorf("%s: %w", name, err)
	}
	rules := routing.Rules{Config: parsed, IsMcrouters: true, UnknownPrefix: o.Mcrouter.unknownPrefix()}
	return source{Rules: rules, text: text}, nil
}
