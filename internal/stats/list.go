package stats

import "strconv"

// A Stat is one line of a stats reply.
type Stat struct{ Name, Value string }

// A List is a stats reply in the making.
type List []Stat

// Text adds a figure that is already spelt.
func (l *List) Text(name, value string) { *l = append(*l, Stat{name, value}) }

// Uint adds a count.
func (l *List) Uint(name string, value uint64) { l.Text(name, strconv.FormatUint(value, 10)) }

// Int adds a number.
func (l *List) Int(name string, value int) { l.Text(name, strconv.Itoa(value)) }

// YesNo adds a setting that is on or off.
func (l *List) YesNo(name string, on bool) { l.Text(name, YesNo(on)) }

// YesNo spells a truth as memcached does.
func YesNo(on bool) string {
	if on {
		return "yes"
	}
	return "no"
}
