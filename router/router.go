// Package router stands in front of a fleet of servers and looks like one
// memcached: it carries out each request on the servers that its routes choose.
// It is meant for programs outside Heatsink, which embed a router by calling [Start].
//
// A client, its calls and the links that carry them all live on one event loop,
// so the way of a request has no lock, goroutine or allocation.
package router

import (
	"cmp"
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cacheport/preload"
	"github.com/heatsink-cache/heatsink/internal/cacheport/standin"
	"github.com/heatsink-cache/heatsink/internal/cacheport/web"
	"github.com/heatsink-cache/heatsink/internal/cluster/hotset"
	"github.com/heatsink-cache/heatsink/internal/cluster/promise"
	"github.com/heatsink-cache/heatsink/internal/remote/retry"
	"github.com/heatsink-cache/heatsink/ring"
	"github.com/heatsink-cache/heatsink/router/internal/backend"
	"github.com/heatsink-cache/heatsink/router/internal/census"
	"github.com/heatsink-cache/heatsink/router/internal/discovery"
	"github.com/heatsink-cache/heatsink/router/internal/dump"
	"github.com/heatsink-cache/heatsink/router/internal/mcstats"
)

// firstCensusWait is how long a router's start waits for its servers, unless they are a cluster.
const firstCensusWait = 250 * time.Millisecond

// Options configures a Router. Set exactly one of Join, Servers, ConfigFile and ConfigText.
type Options struct {
	// Port says where and how clients are served, and has the passwords and TLS for them.
	// With Join, its MaxValueBytes defaults to the smallest of the nodes'.
	Port PortOptions

	// HTTP, if it has an address, serves metrics, the dashboard and the key API.
	HTTP HTTPOptions

	// Join has the cache addresses of any nodes of a Heatsink cluster.
	Join []string
	// ReadFrom and Zone say which of a cluster's copies is read.
	ReadFrom ReadFrom
	Zone     string

	// Routers are what clients that ask for the list of servers are given, in place of this
	// router alone. Each is host[:port], and a name stands for all of its addresses.
	Routers []string

	// NearCache is how long hot keys are kept in the router. Zero is not at all.
	NearCache time.Duration
	// HotRate is the reads a second that make a key hot, where no cluster says which are.
	// The default is 500.
	HotRate int

	// Stampede has the key prefixes for which only one client misses at a time. The others
	// wait for it to fill the key, for up to StampedeWait, by default 250 ms.
	Stampede     []string
	StampedeWait time.Duration

	// Servers is one ketama pool, with each server as host[:port[:weight]][=name].
	// dns+NAME[:port[:weight]] stands for all the addresses of a name, and follows them.
	Servers []string
	// Ring says how keys are hashed onto Servers.
	Ring ring.Options
	// ServersUseTLS encrypts the connections to Servers, or to the cluster in Join.
	ServersUseTLS bool

	// ConfigFile is an mcrouter or twemproxy config, which is reloaded when it changes.
	ConfigFile string
	// ConfigText is such a config's content.
	ConfigText string
	// Pool names the pool to serve, if a twemproxy config has several.
	Pool string
	// RoutePrefix picks the config's default route, as in "/region/cluster/".
	RoutePrefix string
	// Mcrouter has the rest of mcrouter's settings.
	Mcrouter McrouterOptions

	// Timeout is how long a server may make no progress. The default is 1 s with a config,
	// as in mcrouter. Otherwise it is 250 ms, so that a failover ends before clients give up.
	Timeout time.Duration
	// TimeoutsUntilDown in a row mark a server down. The default is 3.
	TimeoutsUntilDown int
	// AllowFlush passes flush_all and flush_prefix on to every server.
	AllowFlush bool

	// LoginFile has the user:password for servers that ask, on its first line.
	LoginFile string
	// CAFile has the authorities for servers' certificates, in place of the system's.
	CAFile string
	// ServerName is expected in every server's certificate, in place of the host that it is listed by.
	ServerName string
	// CertFile and KeyFile identify the router to servers that ask for a certificate.
	CertFile, KeyFile string

	preloadSlot
	standInSlot
	resolver *net.Resolver // for pools from DNS names; nil is the system's
}

// standInSlot gives Options a standin.Slot without exporting a field.
type standInSlot = standin.Slot

// A Router is a running router.
type Router struct {
	options        Options
	log            *zap.Logger
	port           *frontend.Frontend
	web            *web.Server
	workers        []*worker
	credentials    *credentials
	backends       backend.Options
	hot            *hotset.Set
	judge          *hotset.Judge // nil unless the router finds hot keys itself
	promises       promise.Table // keeps the waiters for keys whose servers cannot
	keyWaits       atomic.Int64
	droppedShadows atomic.Uint64
	rates          mcstats.Window
	reloads        reloadCounts

	census        *census.Census
	valueWarnings valueWarnings
	dumper        dump.Dumper

	table     atomic.Pointer[table]
	reloading sync.Mutex // is held from reading the config file to installing its routes

	ctx        context.Context
	stop       context.CancelFunc
	background sync.WaitGroup
}

// Start listens, and serves until Shutdown.
func Start(options Options) (*Router, error) {
	source, err := options.load()
	if err != nil {
		return nil, err
	}
	preload.Release(&options.preloadSlot) // Otherwise the first routes would outlast a reload.
	routers, err := discovery.Parse(options.Routers)
	if err != nil {
		return nil, err
	}
	r := &Router{options: options, hot: hotset.New(options.Zone, options.NearCache)}
	if r.hot.KeepsValues() && len(options.Join) == 0 {
		r.judge = r.hot.NewJudge(cmp.Or(options.HotRate, hotset.DefaultLocalRate))
	}
	r.credentials, err = loadCredentials(&options)
	if err != nil {
		return nil, err
	}
	r.port, err = frontend.Bind(options.Port)
	if err != nil {
		return nil, err
	}
	r.web, err = web.Listen(options.HTTP, r.port)
	if err != nil {
		r.port.Close()
		return nil, err
	}
	r.log = r.port.Config().Log
	r.backends = backend.Options{
		Dialer:            r.credentials.dialer(),
		TimeoutsUntilDown: cmp.Or(options.TimeoutsUntilDown, defaultTimeoutsUntilDown),
		Backoff:           retry.Backoff{Least: options.Mcrouter.FirstProbePause, Most: options.Mcrouter.MaxProbePause},
		MayFlush:          options.AllowFlush,
		Log:               r.log,
		History:           &r.port.History,
		InUse:             func() []*backend.Server { return r.table.Load().servers },
	}
	r.backends.Dialer.KeepAlive = options.Mcrouter.KeepAlive
	for _, w := range r.port.Workers() {
		r.workers = append(r.workers, &worker{Worker: w, router: r, merges: map[uint64]*merge{}})
		r.backends.Loops = append(r.backends.Loops, w.Loop)
		r.backends.Tallies = append(r.backends.Tallies, &r.workers[w.Index].tally)
	}
	r.rates.Record(r.sampleCounts())
	r.ctx, r.stop = context.WithCancel(context.Background())
	r.census = census.New(service{r}, r.log)
	r.dumper = dump.Dumper{Fleet: func() dump.Fleet { return r.table.Load() }, Log: r.log, Background: &r.background}
	r.install(r.lookUp(source, nil))
	if len(options.Join) > 0 {
		r.follow()
	}
	r.advertiseRouters(routers)
	r.startCensus()
	r.background.Go(r.watch)
	if err := r.port.Open(); err != nil {
		r.release()
		return nil, err
	}
	r.port.Serve(service{r})
	r.web.Serve(r.dialServer)
	return r, nil
}

// advertiseRouters keeps the list that discovery gives up with DNS. It returns after the first lookups.
func (r *Router) advertiseRouters(names discovery.Names) {
	if len(names) == 0 {
		return
	}
	refresh := func() { r.port.Advertise(names.LookUp(r.ctx, r.Addrs(), r.log)) }
	refresh()
	r.background.Go(func() { every(r.ctx, discovery.LookupInterval, refresh) })
}

// startCensus has the servers checked, so that the router is ready as soon as it can be. The first
// clients of a cluster also need its nodes' limit on values.
func (r *Router) startCensus() {
	taken := r.census.Start(r.ctx, &r.background)
	var gaveUp <-chan time.Time
	if len(r.options.Join) == 0 {
		gaveUp = time.After(firstCensusWait)
	}
	select {
	case <-taken:
	case <-gaveUp:
	}
}

// Addrs returns the addresses that the router listens on.
func (r *Router) Addrs() []net.Addr { return r.port.Addrs() }

// Ready reports whether clients should be sent to the router, as /readyz does. It is
// false while the router needs servers and knows of none that answers.
func (r *Router) Ready() bool { return r.port.Ready() }

// Shutdown answers what clients have already sent, and then releases everything.
// If ctx ends first, it drops the remaining clients and says how many there were.
func (r *Router) Shutdown(ctx context.Context) error {
	err := r.port.Drain(ctx)
	r.release()
	return err
}

func (r *Router) release() {
	r.web.Close()
	r.stop()
	r.port.Close()
	r.background.Wait()
}
