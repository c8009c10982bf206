package topology

import (
	"cmp"
	"strconv"

	"github.com/heatsink-cache/heatsink/internal/observe/stats"
)

// List adds the members to a stats reply, with names that start with "member:ADDR:". It
// calls more after each member, so that the caller can add lines of its own.
func (v *View) List(list *stats.List, more func(addr, prefix string)) {
	list.Int("copies", v.Copies)
	for i, share := range v.Shares() {
		m := &v.Members[i]
		prefix := "member:" + m.Addr + ":"
		list.Text(prefix+"state", string(m.State))
		list.Text(prefix+"tier", m.Tier())
		list.Text(prefix+"zone", cmp.Or(m.Zone, "-"))
		list.Int(prefix+"weight", m.Weight)
		list.Text(prefix+"share", strconv.FormatFloat(share, 'f', 4, 64))
		if m.At != "" {
			list.Text(prefix+"at", m.At)
		}
		list.Text(prefix+"lacks", strconv.FormatFloat(m.Lacks.Share(), 'f', 4, 64))
		more(m.Addr, prefix)
	}
}

// Tier returns "main" or "hot".
func (m *Member) Tier() string {
	if m.Hot {
		return "hot"
	}
	return "main"
}
