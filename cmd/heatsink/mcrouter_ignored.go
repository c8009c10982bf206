package main

import "strings"

// This file has the flags of mcrouter that a router accepts, and that have no effect.

var ignoredMcrouterSwitches = []string{
	"acl-checker-enable", "asynclog-disable", "big-value-hide-reply-flag", "constantly-reload-configs",
	"delete-carbon-instance-upon-init-failure", "disable-failure-logging", "disable-fibers-use-guard-pages",
	"disable-request-deadline-check", "disable-send-to-main-shard-split", "disable-shard-split-route",
	"dump_preprocessed_config_enabled", "enable-axonlog", "enable-compression", "enable-logging-route",
	"enable-pass-through-mode", "enable-qos", "enable-server-compression", "enable-service-router", "enable-ssl-tfo",
	"external-carbon-connection-logging-enabled", "force-same-thread", "gets", "group-remote-errors",
	"jemalloc-nodump-buffers", "remote-thread", "retain-source-ip", "skip-sanity-checks", "ssl-connection-cache",
	"ssl-handshake-offload", "ssl-service-identity-authorization-log", "ssl-use-ktls12", "ssl-verify-peers",
	"test-mode", "thread-affinity", "use-asynclog-version2", "use-mux-io-thread-pool", "verbosity",
}

var ignoredMcrouterValues = []string{
	"additional-ssl-service-identities", "big-value-batch-size", "carbon-router-name", "client-timeout",
	"collect-rxmit-stats-every-hz", "config-dump-root", "connect-timeout-retries", "core-multiplier",
	"core-multiplier-threshold", "debug-fifo-root", "default-qos-class", "default-qos-path",
	"external-carbon-connection-log-max-burst", "external-carbon-connection-log-rate-per-hour",
	"external-carbon-connection-log-sample-rate", "fibers-max-pool-size", "fibers-pool-resize-period-ms",
	"fibers-record-stack-size-every", "fibers-stack-size", "file-observer-poll-period-ms",
	"file-observer-sleep-before-update-ms", "key-client-binding-nonlookaside-verifier",
	"logging-rtt-outlier-threshold-us", "max-client-outstanding-reqs", "max-conns", "max-dumped-config-age",
	"max-no-flush-event-loops", "max-rxmit-reconnect-threshold", "max-shadow-token-map-size",
	"max_preprocessed_config_history", "min-rxmit-reconnect-threshold", "num-listening-sockets",
	"pool-stats-config-file", "post-reconfiguration-delay-ms", "proxy-cpu-interval-s", "proxy-max-inflight-requests",
	"proxy-max-inflight-shadow-requests", "proxy-max-throttled-requests", "reconfiguration-delay-ms",
	"reconfiguration-jitter-ms", "reset-inactive-connection-interval", "runtime-vars-file",
	"rxmit-latency-deviation-us", "server-load-interval-ms", "server-ssl-service-identity", "service-name",
	"ssl-service-identity", "stats-async-queue-length", "stats-logging-interval", "stats-root",
	"target-max-inflight-requests", "target-max-pending-requests", "target-max-shadow-requests", "tcp-rto-min",
	"tcp-zero-copy-threshold", "tfo-queue-size", "thrift-compression-threshold", "tls-ticket-key-seed-path",
	"waiting-request-timeout-ms", "xdp-tx-truncate-bytes",
}

// Somebody may rely on these, so each gets a warning that says what happens instead.
var (
	missedMcrouterSwitches = map[string]string{
		"allow-only-gets":                            "writes are passed on",
		"disable-reload-configs":                     "the config is reloaded when it changes",
		"disable-tko-tracking":                       "a server that fails is marked down",
		"use-thrift":                                 "Thrift is not served",
		"acl-checker-enforce":                        everyClientIsServed,
		"prefix-acl-checker-enable":                  everyClientIsServed,
		"key-client-binding-enable":                  everyClientIsServed,
		"key-client-binding-nonlookaside-enable":     everyClientIsServed,
		"ssl-service-identity-authorization-enforce": "give --server-tls-name to have the name in a server's certificate checked",
	}
	missedMcrouterValues = map[string]string{
		"big-value-split-threshold": "values are stored whole, and those that mcrouter has split are not put together",
		"listen-sock-fd":            "no socket is taken over",
		"thrift-listen-sock-fd":     "Thrift is not served",
		"thrift-port":               "Thrift is not served",
	}
)

const everyClientIsServed = "every client may use every key"

func addIgnoredMcrouterFlags(flags *flagSet) {
	flags.FuncP("async-dir", "a", "", flags.ignore("-a"))
	for _, name := range ignoredMcrouterSwitches {
		flags.BoolFunc(name, "", flags.ignore("--"+name))
	}
	for _, name := range ignoredMcrouterValues {
		flags.Func(name, "", flags.ignore("--"+name))
	}
	for name, instead := range missedMcrouterSwitches {
		flags.BoolFunc(name, "", flags.warnOfNoEffect(name, instead))
	}
	for name, instead := range missedMcrouterValues {
		flags.Func(name, "", flags.warnOfNoEffect(name, instead))
	}
	if flags.standsInFor == mcrouterName { // these letters are about its log
		flags.FuncP("log-level", "v", "", flags.ignore("-v"))
		flags.BoolFuncP("debug", "d", "", flags.ignore("-d"))
		flags.FuncP("debug-level", "D", "", flags.ignore("-D"))
	}
}

// warnOfNoEffect returns a setter that says nothing if the value turns the feature off.
func (f *flagSet) warnOfNoEffect(name, instead string) func(string) error {
	return func(value string) error {
		if value != "0" && value != "-1" && value != "false" {
			f.warnf("--%s has no effect: %s", name, instead)
		}
		return nil
	}
}

// tolerateUnknownFlags lets a command line for another version of mcrouter start, as mcrouter does.
func (f *flagSet) tolerateUnknownFlags(args []string) {
	for _, arg := range args {
		name, _, _ := strings.Cut(arg, "=")
		name, isLong := strings.CutPrefix(name, "--")
		if isLong && name != "" && f.Lookup(name) == nil {
			f.BoolFunc(name, "", func(string) error {
				f.warnf("the flag %+q is not known, and is ignored", arg)
				return nil
			})
		}
	}
}
