package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"go.uber.org/zap"
)

// Operators' command lines tune parts of memcached that Heatsink does not have.
// Those flags are checked and ignored. A flag that asks for behaviour that Heatsink
// lacks is refused instead, so that nobody relies on it.

type syntax func(value string) error

func noValue(value string) error {
	if value != "" {
		return errors.New("takes no value")
	}
	return nil
}

func wholeNumber(value string) error { return bounded{new(int), 0, math.MaxInt32}.Set(value) }

func fraction(value string) error {
	if n, err := strconv.ParseFloat(value, 64); err != nil || !(n >= 0) {
		return errors.New("want a number such as 1.25")
	}
	return nil
}

func oneOf(choices ...string) syntax {
	return func(value string) error {
		if !slices.Contains(choices, value) {
			return fmt.Errorf("want one of %s", strings.Join(choices, ", "))
		}
		return nil
	}
}

func optional(check syntax) syntax {
	return func(value string) error {
		if value == "" {
			return nil
		}
		return check(value)
	}
}

var ignoredOptions = map[string]syntax{
	"modern": noValue, "no_modern": noValue,
	"maxconns_fast": noValue, "no_maxconns_fast": noValue,
	"hashpower": wholeNumber, "no_hashexpand": noValue, "hash_algorithm": oneOf("jenkins", "murmur3", "xxh3"),
	"slab_reassign": noValue, "no_slab_reassign": noValue,
	"slab_automove": optional(wholeNumber), "no_slab_automove": noValue,
	"slab_automove_ratio": fraction, "slab_automove_window": wholeNumber, "slab_automove_freeratio": fraction,
	"slab_chunk_max": wholeNumber, "slab_sizes": anything, "no_chunked_items": noValue,
	"lru_crawler": noValue, "no_lru_crawler": noValue,
	"lru_crawler_sleep": wholeNumber, "lru_crawler_tocrawl": wholeNumber,
	"lru_maintainer": noValue, "no_lru_maintainer": noValue,
	"hot_lru_pct": wholeNumber, "warm_lru_pct": wholeNumber, "hot_max_factor": fraction, "warm_max_factor": fraction,
	"temporary_ttl": wholeNumber, "tail_repair_time": wholeNumber, "track_sizes": noValue,
	"read_buf_mem_limit": wholeNumber, "resp_obj_mem_limit": wholeNumber,
	"watcher_logbuf_size": wholeNumber, "worker_logbuf_size": wholeNumber,
	"inline_ascii_resp": noValue, "no_inline_ascii_resp": noValue,
	"no_drop_privileges": noValue, "relaxed_privileges": noValue,
	"ssl_wbuf_size": wholeNumber, "ssl_session_cache": noValue, "ssl_kernel_tls": noValue,
	"ssl_keyformat": func(format string) error {
		if format != "1" && !strings.EqualFold(format, "pem") {
			return errors.New("only PEM is supported")
		}
		return nil
	},
}

// refusedOptions has the -o options that are refused, each with the reason to give.
var refusedOptions = func() map[string]string {
	reasons := map[string]string{
		"ssl_ciphers":     "Go chooses the cipher suites",
		"drop_privileges": "there is no seccomp filter; use -u and the service manager's sandbox",
		"sock_cookie_id":  "sockets are not marked",
		"proxy_config":    "use heatsink router",
		"proxy_arg":       "use heatsink router",
		"proxy_uring":     "use heatsink router",
	}
	for name := range strings.FieldsSeq(`path page_size wbuf_size threads io_depth item_size item_age low_ttl
		drop_unread recache_rate compact_under drop_under max_frag max_sleep`) {
		reasons["ext_"+name] = "items are kept in memory only"
	}
	return reasons
}()

func refuse(reason string) func(string) error {
	return func(string) error { return errors.New("not supported: " + reason) }
}

func anything(string) error { return nil }

// ignoredFlags records which ignored flags were given, so that the log can say so.
type ignoredFlags struct {
	given   []string
	udpPort int
}

func addIgnoredFlags(flags *flagSet) *ignoredFlags {
	ignored := new(ignoredFlags)
	flags.VarP(bounded{&ignored.udpPort, 0, math.MaxUint16}, "udp-port", "U", "")
	flags.FuncP("max-reqs-per-event", "R", "", ignored.note("-R", wholeNumber))
	flags.FuncP("slab-growth-factor", "f", "", ignored.note("-f", fraction))
	flags.FuncP("slab-min-size", "n", "", ignored.note("-n", wholeNumber))
	flags.FuncP("napi_ids", "N", "", ignored.note("-N", wholeNumber))
	flags.FuncP("prefix-delimiter", "D", "", ignored.note("-D", anything))
	flags.BoolFuncP("enable-largepages", "L", "", ignored.note("-L", anything))
	flags.FuncP("memory-file", "e", "", refuse("the cache does not outlive its process"))
	flags.BoolFuncP("license", "i", "", refuse("this is not memcached"))
	flags.hideUndescribed()
	for name, reason := range refusedOptions {
		flags.extend(name, "", refuse(reason))
	}
	for name, check := range ignoredOptions {
		flags.extend(name, "", ignored.note("-o "+name, check))
	}
	return ignored
}

func (i *ignoredFlags) note(name string, check syntax) func(string) error {
	return func(value string) error {
		if !slices.Contains(i.given, name) {
			i.given = append(i.given, name)
		}
		return check(value)
	}
}

func (i *ignoredFlags) report(log *zap.Logger) {
	if len(i.given) > 0 {
		log.Info("these tune internals that Heatsink does not have, and have no effect", zap.Strings("flags", i.given))
	}
	if i.udpPort != 0 {
		log.Warn("-U has no effect: there is no UDP")
	}
}
