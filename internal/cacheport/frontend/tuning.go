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
		"cache_memlimit": {Run: func(*Session, []string) protocol.Reply {
			return protocol.Reply{Err: "SERVER_ERROR cache_memlimit is not supported; restart with another -m"}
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
		"stats detail":        "on|off|dump",
	} {
		valid := regexp.MustCompile("^(" + syntax + ")$")
		logOnce := sync.OnceFunc(func() {
			f.config.Log.Info("this tunes memcached's internals, and has no effect", zap.String("command", name))
		})
		commands[name] = Command{Run: func(_ *Session, args []string) protocol.Reply {
			line := strings.Join(args, " ")
			if !valid.MatchString(line) {
				return protocol.Reply{Err: protocol.ErrBadFormat}
			}
			logOnce()
			if line == "dump" {
				return Line("END")
			}
			return Line("OK")
		}}
	}
	return commands
}
