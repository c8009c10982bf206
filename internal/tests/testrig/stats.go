package testrig

import (
	"strconv"
	"strings"
)

// Stats sends "stats", with a group such as "settings" if given, and returns the fields.
func (c *Conn) Stats(group ...string) map[string]string {
	c.tb.Helper()
	c.Send(strings.Join(append([]string{"stats"}, group...), " ") + "\r\n")
	stats := map[string]string{}
	for line := c.Line(); line != "END"; line = c.Line() {
		field, ok := strings.CutPrefix(line, "STAT ")
		if !ok {
			c.tb.Fatalf("want a STAT line, got %q", line)
		}
		name, value, _ := strings.Cut(field, " ")
		stats[name] = value
	}
	return stats
}

// Counter returns one numeric field of "stats".
func (c *Conn) Counter(name string) int64 {
	c.tb.Helper()
	n, err := strconv.ParseInt(c.Stats()[name], 10, 64)
	if err != nil {
		c.tb.Fatalf("stat %s: %v", name, err)
	}
	return n
}
