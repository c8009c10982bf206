// Package inspect answers questions about a router's routes, for the keys that start with
// "__mcrouter__." and for "heatsink locate". It sends nothing to any server, and changes nothing.
package inspect

import (
	"crypto/md5"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/internal/observe/buildinfo"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/routing"
)

// QuestionPrefix starts the keys with which a get asks about the router, as in mcrouter.
const QuestionPrefix = "__mcrouter__."

// Facts are what a router can be asked about.
type Facts struct {
	Rules *routing.Rules
	// ConfigFile and ConfigText are empty if the routes have none.
	ConfigFile, ConfigText string
	Loaded                 time.Time
}

// Answer replies to a get of a key that starts with QuestionPrefix. An unknown question misses.
func Answer(key []byte, facts Facts) protocol.Reply {
	var text string
	switch question := string(key[len(QuestionPrefix):]); question {
	case "version":
		text = "heatsink " + buildinfo.Version()
	case "config_age":
		text = strconv.Itoa(int(time.Since(facts.Loaded).Seconds()))
	case "config_md5_digest":
		text = fmt.Sprintf("%x", md5.Sum([]byte(facts.ConfigText)))
	case "config_file":
		text = facts.ConfigFile
	default:
		args, isRoute := strings.CutPrefix(question, "route(")
		args, closed := strings.CutSuffix(args, ")")
		command, key, _ := strings.Cut(args, ",")
		servers, err := Destinations(facts.Rules, command, key)
		if !isRoute || !closed || err != nil {
			return protocol.Reply{Status: protocol.NotFound}
		}
		text = strings.Join(servers, "\r\n")
	}
	return protocol.Reply{Value: []byte(text), Size: len(text), TTL: -1}
}
