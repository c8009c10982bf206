package inspect

import (
	"crypto/md5"
	"encoding/json"
	"fmt"
	"time"

	"github.com/heatsink-cache/heatsink/internal/observe/buildinfo"
	"github.com/heatsink-cache/heatsink/internal/observe/logging"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/router/internal/backend"
	"github.com/heatsink-cache/heatsink/router/internal/config"
	"github.com/heatsink-cache/heatsink/router/internal/routing"
)

// Facts are what a router can be asked about.
type Facts struct {
	Rules    *routing.Rules
	Backends map[*config.Server]*backend.Server
	// ConfigFile and ConfigText are empty if the routes have none.
	ConfigFile, ConfigText string
	Loaded                 time.Time
	// Options are the settings that any client may see.
	Options   stats.List
	Verbosity *logging.Verbosity
	// AsMcrouter answers a bad question with a value that says what is wrong. Otherwise it misses.
	AsMcrouter bool
}

// Answers are those about one set of routes. They are safe for concurrent use.
type Answers struct {
	facts  Facts
	ready  map[string][]byte // by question
	places map[*config.Server]place
}

// A place is where a server is listed in a config.
type place struct {
	pool  string
	index int
}

// Prepare works out the answers that take as long as the config is large, so that no event loop has to.
func Prepare(facts Facts) *Answers {
	digest := fmt.Sprintf("%x", md5.Sum([]byte(facts.ConfigText)))
	a := &Answers{facts: facts, places: map[*config.Server]place{}}
	a.ready = map[string][]byte{"version": []byte(buildinfo.Named()), "config_md5_digest": []byte(digest)}
	if facts.ConfigFile != "" || !facts.AsMcrouter {
		a.ready["config_file"] = []byte(facts.ConfigFile)
	}
	if facts.ConfigText != "" {
		sources := map[string]string{"mcrouter_config": digest}
		if facts.ConfigFile != "" {
			sources["config_file"] = facts.ConfigFile
		}
		a.ready["config_sources_info"] = indented(sources)
	}
	if description := facts.Rules.Description; description != nil {
		a.ready["preprocessed_config"] = description.JSON
		a.ready["global_params"] = indented(description.Params)
		a.ready["hostid"] = fmt.Append(nil, description.Params["hostid"])
		a.preparePools(description.Pools)
	}
	return a
}

// preparePools lists the servers that routes lead to, and leaves out a pool that has none.
func (a *Answers) preparePools(pools map[string][]config.Route) {
	names := map[string][]string{}
	for pool, routes := range pools {
		for index, route := range routes {
			if server, ok := route.(*config.Server); ok && a.facts.Backends[server] != nil {
				a.places[server] = place{pool, index}
				names[pool] = append(names[pool], a.handleName(server))
			}
		}
	}
	a.ready["pools"] = indented(names)
}

func indented[V any](object map[string]V) []byte {
	text, _ := json.MarshalIndent(object, "", "  ") // It cannot fail on strings, numbers and lists of them.
	return text
}
