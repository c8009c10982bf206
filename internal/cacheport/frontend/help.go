package frontend

import (
	"maps"
	"slices"
	"strings"

	"github.com/heatsink-cache/heatsink/protocol"
)

const itemHelp = `Reading
  get|gets <key>...
  gat|gats <ttl> <key>...
Writing (the value follows on a line of its own)
  set|add|replace|append|prepend <key> <flags> <ttl> <bytes> [noreply]
  cas <key> <flags> <ttl> <bytes> <token> [noreply]
Changing
  incr|decr <key> <amount> [noreply]
  touch <key> <ttl> [noreply]
  delete <key> [noreply]
  flush_all [delay] [noreply]
  flush_prefix <prefix> [noreply]
Meta commands
  mg|md|ma|me <key> <flag>...
  ms <key> <bytes> <flag>...
  mn
The server
  stats [group|reset]
  config get cluster
  version
  quit`

func (f *Frontend) help(*Session, []string) protocol.Reply {
	lines := strings.Split(itemHelp, "\n")
	for _, name := range slices.Sorted(maps.Keys(f.commands)) {
		if usage := f.commands[name].Usage; usage != "" {
			lines = append(lines, "  "+usage)
		}
	}
	lines = append(lines, "A ttl is in seconds, or a Unix time if over 30 days; 0 is never.", "END")
	return Line(strings.Join(lines, "\r\n"))
}
