package main

import (
	"cmp"
	"math"
	"os"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/preload"
	"github.com/heatsink-cache/heatsink/internal/cluster/hotset"
	"github.com/heatsink-cache/heatsink/internal/observe/logging"
	"github.com/heatsink-cache/heatsink/ring"
	"github.com/heatsink-cache/heatsink/router"
)

const routerUsage = `A router looks like one memcached, and passes each request to a fleet of servers.

Usage: heatsink router --join ADDR,... [flags]
       heatsink router --servers ADDR,... [flags]
       heatsink router -f MCROUTER.json [flags]
       heatsink router -f NUTCRACKER.yml [--pool NAME] [flags]
       heatsink mcrouter [flags]    with mcrouter's letters and defaults, as a link named mcrouter does

The rest of mcrouter's flags are accepted and have no effect.
`

// mostLikelyThreads is the largest -t that is more likely to be meant as threads, as it is for a node.
const mostLikelyThreads = 32

var readers = map[string]router.ReadFrom{"owner": router.ReadOwner, "any": router.ReadAnyCopy, "zone": router.ReadSameZone}

// addRouteFlags adds the flags that say where keys go.
func addRouteFlags(flags *flagSet, o *router.Options) {
	flags.StringSliceVar(&o.Join, "join", nil, "follow the cluster that has a node at any of these `addresses`")
	flags.StringSliceVar(&o.Servers, "servers", nil, "one ketama pool of `addresses`, each host[:port[:weight]][=name], dns+NAME:PORT or a socket's /path")
	flags.Func("hash", "key `hash` for --servers: fnv1a_64, murmur or any other of twemproxy's (default md5)", func(name string) (err error) {
		o.Ring.Hash, err = ring.ParseKeyHash(name)
		return err
	})
	flags.StringVar(&o.Ring.HashTag, "hash-tag", "", "for --servers, hash only what is between these two `characters`")
	flags.StringVarP(&o.ConfigFile, "config-file", "f", "", "an mcrouter or twemproxy config `file`, reloaded when it changes")
	flags.Func("config", "the same, as `file:PATH`, or the config itself", func(text string) error {
		path, isFile := strings.CutPrefix(text, "file:")
		if isJSON := strings.Contains(text, "{") && strings.Contains(text, `"`); isJSON && !isFile {
			o.ConfigText = text
		} else {
			o.ConfigFile = path
		}
		return nil
	})
	flags.StringVar(&o.ConfigText, "config-str", "", "an mcrouter config as `JSON`")
	flags.StringVar(&o.Pool, "pool", "", "the `name` of the pool to serve, if a twemproxy config has several")
	flags.FuncP("route-prefix", "R", "the config's default route, as `/region/cluster/`", setRoutePrefix(&o.RoutePrefix))
	addMcrouterRouteFlags(flags, &o.Mcrouter)
	flags.hideUndescribed()
	addCredentialFlags(flags, o)
}

// addCredentialFlags adds the flags that say how to get in to servers.
func addCredentialFlags(flags *flagSet, o *router.Options) {
	flags.BoolVar(&o.ServersUseTLS, "server-tls", false, "use TLS to --servers, or to the cluster")
	flags.StringVar(&o.ServerName, "server-tls-name", "", "the `name` to expect in servers' certificates (default: the host that each is listed by)")
	flags.StringVar(&o.LoginFile, "server-auth-file", "", "`file` with the user:password for servers that ask")
	flags.StringVar(&o.CAFile, "pem-ca-path", "", "PEM `file` of the authorities for servers' certificates")
	flags.StringVar(&o.CertFile, "pem-cert-path", "", "PEM `file` of the certificate to show servers")
	flags.StringVar(&o.KeyFile, "pem-key-path", "", "PEM `file` of its key")
}

// A routerCommand is a router's command line.
type routerCommand struct {
	flags        *flagSet
	options      router.Options
	port         *portFlags
	process      *processFlags
	mcrouter     mcrouterFlags
	validateOnly bool
}

func parseRouter(args []string, asMcrouter bool) (*routerCommand, error) {
	flags := newFlagSet(routerUsage)
	c := &routerCommand{flags: flags}
	options := &c.options
	flags.withoutLetters(mcrouterLetters[:3]...)
	if asMcrouter {
		flags.standsInFor = mcrouterName
		flags.withoutLetters(mcrouterLetters...)
	}
	addRouteFlags(flags, options)
	flags.FuncP("server-timeout", "t", "`milliseconds` that a server may make no progress (default 250; 1000 with a config)",
		setDuration(&options.Timeout, time.Millisecond, 1))
	options.TimeoutsUntilDown = 3
	flags.Var(bounded{&options.TimeoutsUntilDown, 1, math.MaxInt32}, "timeouts-until-tko", "timeouts in a row that mark a server down")
	flags.BoolVar(&options.AllowFlush, "enable-flush-cmd", false, "pass flush_all and flush_prefix on to every server")
	flags.BoolFunc("validate-config", "check the config and exit", setValidation(&c.validateOnly))
	flags.StringSliceVar(&options.Routers, "routers", nil, "`addresses` of all routers, or one DNS name, for clients that use ElastiCache's discovery")
	flags.StringVar(&options.Zone, "zone", "", "the router's zone, whose `name` is as the nodes' --zone")
	flags.Func("read-from", "which `copy` a cluster's reads go to: owner, any or zone (default owner)", setChoice(&options.ReadFrom, readers))
	flags.Func("near-cache", "keep hot keys in the router for this `time`, such as 100ms", setPositiveDuration(&options.NearCache))
	options.HotRate = hotset.DefaultLocalRate
	flags.Var(bounded{&options.HotRate, 1, math.MaxInt32}, "hot-rate", "reads a second at which --near-cache keeps a key, without --join")
	flags.StringArrayVar(&options.Stampede, "stampede", nil, "for keys with this `prefix`, one client misses and the others wait for its set (repeatable)")
	flags.Func("stampede-wait", "the longest `time` that they wait (default 250ms)", setPositiveDuration(&options.StampedeWait))
	flags.Func("cluster-secret-file", "accepted so that nodes and routers can share settings; a router needs no `secret`",
		setSecret(new([]byte)))
	c.port = addPortFlags(flags)
	addHTTPFlags(flags, &options.HTTP)
	c.process = addProcessFlags(flags)
	c.addMcrouterFlags()
	if asMcrouter {
		c.takeMcroutersDefaults()
		flags.allowShortenedNames(flags.names())
		flags.tolerateUnknownFlags(args)
	}
	if err := flags.parse(args); err != nil {
		return c, err
	}
	if flags.Changed("stampede-wait") && len(options.Stampede) == 0 {
		return c, usagef("--stampede-wait needs --stampede")
	}
	if !asMcrouter {
		c.warnOfLetters(args)
	}
	if timeout := options.Timeout; timeout > 0 && timeout <= mostLikelyThreads*time.Millisecond {
		flags.warnf("-t is a router's timeout, so servers will have %s to answer; for threads, give --threads", timeout)
	}
	return c, cmp.Or(c.applyMcrouterFlags(), requireHTTP(&options.HTTP))
}

func runRouter(args []string, asMcrouter bool) error {
	c, err := parseRouter(args, asMcrouter)
	if err != nil {
		return err
	}
	preload.Enable(&c.options)
	if c.validateOnly { // Otherwise the router logs the config's warnings as it starts.
		c.options.Port.Log, err = logging.New(os.Stderr, c.process.logFormat, new(logging.Verbosity))
		if err != nil {
			return usageError{err}
		}
	}
	if err := c.options.Validate(); err != nil || c.validateOnly {
		return err
	}
	if err := c.port.defaultToConfig(&c.options); err != nil {
		return err
	}
	c.options.Port, err = c.port.config()
	if err != nil {
		return err
	}
	if !asMcrouter && !c.flags.Changed("max-item-size") {
		c.options.Port.MaxValueBytes = 0 // The default depends on what the router stands in front of.
	}
	return c.process.run(&c.options.Port, func() (service, error) {
		running, err := router.Start(c.options)
		if err == nil {
			c.flags.report(c.options.Port.Log)
			c.port.report(c.options.Port.Log)
		}
		return running, err
	})
}
