package frontend

import (
	"regexp"
	"strings"
	"sync"

	"go.uber.org/zap"

	"github.com/heatsink-cache/heatsink/protocol"
)

// tuningCommands are what operators' scripts send to adjust memcached's
// internals. Each is checked, answered as memcached would, and has no effect.
func (f *Frontend) tuningCommands() map[string]Command {
	const number, fraction = `\d+`, `\d*\.?\d+`
	commands := map[string]Command{
		// A node puts its own command in place of this one.
		"cache_memlimit": {Run: func(*Session, []string) protocol.Reply {
			return protocol.Reply{Err: "SERVER_ERROR cache_memlimit is not supported by a router; send it to each node"}
		}},
	}
	for name, syntax := range map[string]string{
		"slabs automove":      number + "( " + fraction + ")?|(freeratio|ratio|window) " + fraction,
		"slabs reassign":      "-?" + number + " " + number,
		"lru tune":            number + " " + number + " " + fraction + " " + fraction,
		"lru mode":            "flat|segmented",
		"lru temp_ttl":        "-?" + number,
		"lru_crawler enable":  "",
		"lru_crawler disable": "",
		"lru_crawler sleep":   number,
		"lru_crawler tocrawl": number,
		"lru_crawler crawl":   `all|[\d,]+`,

		"extstore item_size":      number,
		"extstore low_ttl":        number,
		"extstore recache_rate":   number,
		"extstore compact_under":  number,
		"extstore drop_under":     number,
		"extstore drop_unread":    number,
		"extstore max_sleep":      number,
		"extstore max_frag":       fraction,
		"extstore free_memchunks": number + " " + number,
	} {
		valid := regexp.MustCompile("^(" + syntax + ")$")
		var logged sync.Once
		commands[name] = Command{Run: func(_ *Session, args []string) protocol.Reply {
			if !valid.MatchString(strings.Join(args, " ")) {
				return protocol.Reply{Err: protocol.ErrBadFormat}
			}
			f.logNoEffect(&logged, name)
			return Line("OK")
		}}
	}
	return commands
}

func (f *Frontend) logNoEffect(logged *sync.Once, command string) {
	logged.Do(func() {
		f.config.Log.Info("this tunes memcached's internals, and has no effect", zap.String("command", command))
	})
}

// statsDetail answers "stats detail", the one tuning command that binary clients can send too.
// No figures are kept by prefix, so the dump is always empty.
func (s *Session) statsDetail(r *protocol.Request, action string) protocol.Reply {
	isBinary := r.Dialect == protocol.Binary
	if action != "on" && action != "off" && action != "dump" {
		if isBinary {
			return protocol.Reply{Err: protocol.ErrUnknownCommand}
		}
		return protocol.Reply{Err: "CLIENT_ERROR usage: stats detail on|off|dump"}
	}
	s.frontend.logNoEffect(&s.frontend.loggedStatsDetail, "stats detail")
	if action != "dump" {
		return Line("OK")
	}
	if isBinary {
		out := s.Conn.Output()
		*out = protocol.AppendStat(*out, r, "detailed", "END\r\n")
	}
	return protocol.Reply{}
}
