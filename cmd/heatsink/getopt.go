package main

import (
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/pflag"
)

// This file reads flags as loosely as memcached does, with getopt_long and atoi. Charts and
// scripts have come to depend on that.

var memcachedLongNames = strings.Fields(`unix-mask enable-shutdown enable-ssl port unix-socket udp-port memory-limit
	disable-evictions conn-limit lock-memory help license version enable-coredumps verbose daemon listen user pidfile
	slab-growth-factor slab-min-size threads enable-largepages max-reqs-per-event disable-cas listen-backlog protocol
	max-item-size enable-sasl disable-flush-all disable-dumping disable-watch auth-file memory-file extended napi-ids`)

// allowShortenedNames lets some names be cut short, as long as only one of them begins that way.
// It must follow the definitions of all the flags, since a whole name comes first.
func (f *flagSet) allowShortenedNames(longNames []string) {
	whole := f.names()
	f.SetNormalizeFunc(func(_ *pflag.FlagSet, name string) pflag.NormalizedName {
		isOther := func(long string) bool { return !strings.HasPrefix(long, name) }
		matches := slices.DeleteFunc(slices.Clone(longNames), isOther)
		if len(matches) == 1 && !slices.Contains(whole, name) {
			name = matches[0]
		}
		return pflag.NormalizedName(name)
	})
}

// A numberForm says how much of a flag's value counts. The rest is dropped, with a warning.
type numberForm struct {
	// pattern matches at the start. Its groups together are the number.
	pattern *regexp.Regexp
	// none stands for a value that does not start with a number. If it is empty, that is an error.
	none string
}

var (
	signedNumber = regexp.MustCompile(`^(?:\+|(-))?(\d+)`)
	numberOrZero = numberForm{regexp.MustCompile(`^\+?(\d+)`), "0"}
	sizeWithUnit = regexp.MustCompile(`^\+?(\d+)(?:(?:\.\d*)?((?i:[kmgt]i?b?))\s*$)?`)
)

// memcachedNumbers has the flags, and the options of -o, that memcached reads with atoi.
var memcachedNumbers = map[string]numberForm{
	"port":           {pattern: signedNumber},
	"conn-limit":     {pattern: signedNumber},
	"threads":        {pattern: signedNumber},
	"memory-limit":   {pattern: sizeWithUnit},
	"max-item-size":  {pattern: sizeWithUnit},
	"udp-port":       numberOrZero,
	"listen-backlog": numberOrZero,
	"idle_timeout":   numberOrZero,
	"unix-mask":      {regexp.MustCompile(`^\+?([0-7]+)`), "0"},
}

// loosen returns a value as memcached would read it. A chart may pass "-m 8192" as one
// argument, or work out 819.2 in a template.
func (f *flagSet) loosen(name, value string) string {
	value = strings.TrimLeft(value, " \t\n\v\f\r")
	form, isNumber := f.looseNumbers[name]
	if !isNumber {
		return value
	}
	number := form.none
	if groups := form.pattern.FindStringSubmatch(value); groups != nil {
		number = strings.Join(groups[1:], "")
	}
	if number == "" {
		return value
	}
	if number != strings.TrimPrefix(strings.TrimSpace(value), "+") {
		f.warnf("%s %+q is read as %s", name, value, number)
	}
	return number
}
