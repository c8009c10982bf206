package main

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/internal/cacheport/access"
	"github.com/heatsink-cache/heatsink/internal/cacheport/standin"
	"github.com/heatsink-cache/heatsink/internal/inflight"
	"github.com/heatsink-cache/heatsink/router"
)

// This file has the flags of mcrouter that work, and its defaults.

// mcrouterLetters mean something else to mcrouter than to memcached. A router under its
// own name has always taken the first three as mcrouter does.
var mcrouterLetters = []string{"t", "a", "b", "I", "r", "v", "d"}

// mcrouterFlags are those that no field of the options takes as they are.
type mcrouterFlags struct {
	keepAlive          net.KeepAliveConfig
	tlsFiles           access.TLSFiles
	requireCertificate bool
}

// addMcrouterRouteFlags adds those that have a say in where keys go.
func addMcrouterRouteFlags(flags *flagSet, o *router.McrouterOptions) {
	flags.BoolVar(&o.SendInvalidRouteToDefault, "send-invalid-route-to-default", false, "take the default route for a routing prefix that the config lacks")
	flags.Func("config-params", "constants for the config's macros, as `name:value,...`", setParams(&o.ConfigParams))
	flags.Func("additional-config-params", "", setParams(&o.ConfigParams))
}

func (c *routerCommand) addMcrouterFlags() {
	flags, o, m := c.flags, &c.options.Mcrouter, &c.mcrouter
	milliseconds := func(d *time.Duration) func(string) error { return setDuration(d, time.Millisecond, 0) }
	flags.Func("cross-region-timeout-ms", "-t for pools in another region, in `milliseconds`", milliseconds(&o.CrossRegionTimeout))
	flags.Func("cross-cluster-timeout-ms", "-t for pools in another cluster of this region, in `milliseconds`", milliseconds(&o.CrossClusterTimeout))
	flags.Func("within-cluster-timeout-ms", "-t for pools in this cluster, in `milliseconds`", milliseconds(&o.WithinClusterTimeout))
	flags.FuncP("probe-timeout-initial", flags.freedLetter("r"), "`milliseconds` before a server that is down is first probed", milliseconds(&o.FirstProbePause))
	flags.Func("retry-timeout", "", milliseconds(&o.FirstProbePause))
	flags.Func("probe-timeout-max", "`milliseconds` up to which the pause between probes grows", milliseconds(&o.MaxProbePause))

	const maxKeepAliveCount = 127 // Linux takes no more
	m.keepAlive = net.KeepAliveConfig{Idle: 5 * time.Minute, Interval: time.Minute}
	flags.VarP(bounded{&m.keepAlive.Count, 0, maxKeepAliveCount}, "keepalive-count", "K", "unanswered TCP keepalives that end a connection to a server")
	flags.FuncP("keepalive-idle", flags.freedLetter("I"), "with -K, idle `seconds` before the first (default 300)", setDuration(&m.keepAlive.Idle, time.Second, 1))
	flags.FuncP("keepalive-interval", "i", "with -K, `seconds` between them (default 60)", setDuration(&m.keepAlive.Interval, time.Second, 1))

	flags.Func("ssl-port", "`ports` that serve TLS, beside those of -p", c.port.tlsPorts.Set)
	flags.StringVar(&m.tlsFiles.Chain, "server-pem-cert-path", "", "PEM `file` of the certificate for --ssl-port")
	flags.StringVar(&m.tlsFiles.Key, "server-pem-key-path", "", "PEM `file` of its key")
	flags.StringVar(&m.tlsFiles.CA, "server-pem-ca-path", "", "PEM `file` of the authorities for clients' certificates")
	flags.BoolVar(&m.requireCertificate, "ssl-require-peer-certs", false, "require a certificate of the clients on --ssl-port")

	// These are mcrouter's names for flags that a router has anyway.
	flags.Var(bounded{&c.port.Threads, 1, maxThreads}, "num-proxies", "the same as --threads")
	flags.Func("proxy-threads", "", func(text string) error {
		if text == "auto" {
			text = strconv.Itoa(runtime.GOMAXPROCS(0))
		}
		return flags.Set("threads", text)
	})
	flags.Func("listen-addresses", "", flags.sameAs("listen"))
	flags.Func("unix-domain-sock", "", flags.sameAs("unix-socket"))
	flags.Func("tcp-listen-backlog", "", flags.sameAs("listen-backlog"))
	flags.FuncP("log-path", "L", "", flags.sameAs("log-file"))
	addIgnoredMcrouterFlags(flags)
	flags.hideUndescribed()
}

// takeMcroutersDefaults must come before the command line is parsed.
func (c *routerCommand) takeMcroutersDefaults() {
	const systemBacklog = 4096
	standin.ForMcrouter(&c.options)
	c.options.Mcrouter.Exact = true
	c.options.Mcrouter.FirstProbePause = 10 * time.Second
	c.options.Mcrouter.MaxProbePause = time.Minute
	c.port.defaultHost = everyInterface
	c.port.Threads = 1
	c.port.Backlog = systemBacklog
	c.port.MaxConns = noClientLimit
	c.port.maxValue.bytes = maxValueBytes
	c.port.inFlight.bytes = inflight.DefaultBytes // That limit on values stands for none, so the budget does not follow it.
	c.port.socketMode = "755"
}

// applyMcrouterFlags follows the parsing of the command line.
func (c *routerCommand) applyMcrouterFlags() error {
	m, port := &c.mcrouter, c.port
	if m.keepAlive.Count > 0 {
		c.options.Mcrouter.KeepAlive = m.keepAlive
		c.options.Mcrouter.KeepAlive.Enable = true
	}
	hasPlainPort := c.flags.Changed("port")
	if c.flags.Changed("listen-sock-fd") && !hasPlainPort && port.socket == "" && len(port.tlsPorts) == 0 {
		return usagef("--listen-sock-fd: %w", unsupported("give a port with -p"))
	}
	if len(port.tlsPorts) == 0 {
		return nil
	}
	if m.tlsFiles.Chain == "" {
		return usagef("--ssl-port needs --server-pem-cert-path")
	}
	if m.requireCertificate {
		m.tlsFiles.ClientAuth = tls.RequireAndVerifyClientCert
	}
	if !hasPlainPort {
		port.ports = nil
	}
	port.security.tls = true
	port.security.files = m.tlsFiles
	return nil
}

// warnOfLetters is for a command line that was perhaps written for mcrouter, and is run under Heatsink's name.
func (c *routerCommand) warnOfLetters(args []string) {
	if cmp.Or(c.options.ConfigFile, c.options.ConfigText) == "" {
		return
	}
	for _, clash := range []struct{ letter, here, there string }{
		{"-I", "--max-item-size", "--keepalive-idle"},
		{"-r", "--enable-coredumps", "--probe-timeout-initial"},
	} {
		if slices.ContainsFunc(args, func(arg string) bool { return strings.HasPrefix(arg, clash.letter) }) {
			c.flags.warnf("%s is %s here, but %s to mcrouter: give the long name, or run heatsink mcrouter", clash.letter, clash.here, clash.there)
		}
	}
}

func setParams(params *map[string]string) func(string) error {
	return func(list string) error {
		if *params == nil {
			*params = map[string]string{}
		}
		for pair := range strings.SplitSeq(list, ",") {
			name, value, isPair := strings.Cut(pair, ":")
			if isPair {
				(*params)[name] = value
			} else if pair != "" {
				return fmt.Errorf("%+q is not name:value", pair)
			}
		}
		return nil
	}
}

// setValidation reads --validate-config. With "run", mcrouter starts if the config is sound, as a router always does.
func setValidation(validateOnly *bool) func(string) error {
	return func(text string) (err error) {
		if text == "exit" || text == "run" {
			*validateOnly = text == "exit"
		} else if *validateOnly, err = strconv.ParseBool(text); err != nil {
			return errors.New("want exit or run")
		}
		return nil
	}
}

// setRoutePrefix adds the outer slashes where they have been left out.
func setRoutePrefix(prefix *string) func(string) error {
	return func(text string) error {
		*prefix = text
		if text != "" {
			*prefix = "/" + strings.Trim(text, "/") + "/"
		}
		return nil
	}
}
