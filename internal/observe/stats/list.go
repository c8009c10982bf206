package stats

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// GroupBackends is the group with a router's view of its servers. "servers" has the same figures,
// except in a router that runs as mcrouter.
const GroupBackends = "backends"

// A Stat is one line of a stats reply.
type Stat struct{ Name, Value string }

// A List is a stats reply that is being built.
type List []Stat

// Text adds a figure that is already formatted.
func (l *List) Text(name, value string) { *l = append(*l, Stat{name, value}) }

// Uint adds a count.
func (l *List) Uint(name string, value uint64) { l.Text(name, strconv.FormatUint(value, 10)) }

// Int adds a number.
func (l *List) Int(name string, value int) { l.Text(name, strconv.Itoa(value)) }

// Rate adds a count a second.
func (l *List) Rate(name string, value float64) { l.Text(name, strconv.FormatFloat(value, 'f', 0, 64)) }

// YesNo adds a setting that is on or off.
func (l *List) YesNo(name string, on bool) { l.Text(name, YesNo(on)) }

// YesNo formats a boolean as memcached does.
func YesNo(on bool) string {
	if on {
		return "yes"
	}
	return "no"
}

// EscapeKey percent-encodes spaces, percent signs and every byte that is not printable
// ASCII, so that a key is one word on a line and is safe to print on a terminal.
func EscapeKey(key string) string {
	var escaped []byte
	for _, c := range []byte(key) {
		if c <= ' ' || c > '~' || c == '%' {
			escaped = fmt.Appendf(escaped, "%%%02X", c)
		} else {
			escaped = append(escaped, c)
		}
	}
	return string(escaped)
}

// Figures is a stats reply by name.
type Figures map[string]string

// Figures returns the list by name.
func (l *List) Figures() Figures {
	figures := Figures{}
	for _, stat := range *l {
		figures[stat.Name] = stat.Value
	}
	return figures
}

// Number returns the named figure, or zero if it is missing or malformed.
func (f Figures) Number(name string) float64 {
	if n, err := strconv.ParseFloat(f[name], 64); err == nil && math.Abs(n) <= math.MaxUint64 {
		return n
	}
	return 0
}

// Subjects returns, in order, each X that has a figure called prefix + X + suffix.
func (f Figures) Subjects(prefix, suffix string) (subjects []string) {
	for name := range f {
		if rest, ok := strings.CutPrefix(name, prefix); ok && strings.HasSuffix(rest, suffix) {
			subjects = append(subjects, strings.TrimSuffix(rest, suffix))
		}
	}
	slices.Sort(subjects)
	return subjects
}
