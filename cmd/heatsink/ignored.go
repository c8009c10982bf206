package main

import (
	"errors"
	"math"
	"slices"
)

// Operators' command lines tune parts of memcached that Heatsink does not have. Those flags are
// ignored, whatever their values. A flag that asks for behaviour that Heatsink lacks is refused
// instead, so that nobody relies on it.

var ignoredOptions = []string{
	"modern", "no_modern", "maxconns_fast", "no_maxconns_fast",
	"hashpower", "no_hashexpand", "hash_algorithm",
	"slab_reassign", "no_slab_reassign", "slab_automove", "no_slab_automove", "slab_automove_ratio", "slab_automove_window",
	"slab_automove_freeratio", "slab_chunk_max", "slab_sizes", "no_chunked_items",
	"lru_crawler", "no_lru_crawler", "lru_crawler_sleep", "lru_crawler_tocrawl", "lru_maintainer", "no_lru_maintainer",
	"hot_lru_pct", "warm_lru_pct", "hot_max_factor", "warm_max_factor", "temporary_ttl", "tail_repair_time", "track_sizes",
	"read_buf_mem_limit", "resp_obj_mem_limit", "watcher_logbuf_size", "worker_logbuf_size",
	"inline_ascii_resp", "no_inline_ascii_resp", "no_drop_privileges", "relaxed_privileges",
	"ssl_wbuf_size", "ssl_session_cache", "ssl_kernel_tls",
	"ext_page_size", "ext_threads", "ext_io_depth", "ext_low_ttl", "ext_drop_unread",
	"ext_recache_rate", "ext_compact_under", "ext_drop_under", "ext_max_frag", "ext_max_sleep",
	"proxy_arg", "proxy_uring", "proxy_memprofile",
}

// refusedOptions has the -o options that are refused, each with the reason to give.
var refusedOptions = map[string]string{
	"drop_privileges": "there is no seccomp filter; use -u and the service manager's sandbox",
	"sock_cookie_id":  "sockets are not marked",
	"proxy_config":    "use heatsink router",
}

func unsupported(reason string) error { return errors.New("not supported: " + reason) }

func refuse(reason string) func(string) error {
	return func(string) error { return unsupported(reason) }
}

// addIgnoredFlags takes where to put -U, which has no effect of its own.
func addIgnoredFlags(flags *flagSet, udpPort *int) {
	flags.VarP(bounded{udpPort, 0, math.MaxInt32}, "udp-port", "U", "")
	flags.FuncP("max-reqs-per-event", "R", "", flags.ignore("-R"))
	flags.FuncP("slab-growth-factor", "f", "", flags.ignore("-f"))
	flags.FuncP("slab-min-size", "n", "", flags.ignore("-n"))
	flags.FuncP("napi-ids", "N", "", flags.ignore("-N"))
	flags.Func("napi_ids", "", flags.ignore("-N")) // as memcached's help spells it
	flags.FuncP("prefix-delimiter", "D", "", flags.ignore("-D"))
	flags.BoolFuncP("enable-largepages", "L", "", flags.ignore("-L"))
	flags.BoolFuncP("license", "i", "", refuse("this is not memcached"))
	flags.hideUndescribed()
	for name, reason := range refusedOptions {
		flags.extend(name, "", refuse(reason))
	}
	for _, name := range ignoredOptions {
		flags.extend(name, "", flags.ignore("-o "+name))
	}
}

// ignore returns the setter for a flag with no effect. It has the log say so.
func (f *flagSet) ignore(name string) func(string) error {
	return func(string) error {
		if !slices.Contains(f.ignored, name) {
			f.ignored = append(f.ignored, name)
		}
		return nil
	}
}
