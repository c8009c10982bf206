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
// Those flags are checked and ignored. One that promises behaviour is refused.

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
}

func anything(string) error { return nil }

// ignoredFlags records which of them were given.
type ignoredFlags struct {
	given   []string
	udpPort int
}

func addIgnoredFlags(flags *flagSet) *ignoredFlags {
	ignored := new(ignoredFlags)
	flags.VarP(bounded{&ignored.udpPort, 0, math.MaxUint16}, "udp-port", "U", "no effect: there is no UDP")
	flags.FuncP("max-reqs-per-event", "R", "no effect: clients take turns without a `number`", ignored.note("-R", wholeNumber))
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
		log.Info("these tune memcached's internals, and have no effect", zap.Strings("flags", i.given))
	}
	if i.udpPort != 0 {
		log.Warn("-U has no effect: there is no UDP")
	}
}
