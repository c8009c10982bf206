package server

import (
	"maps"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/cluster/promise"
)

// service is the Node as its port sees it.
type service struct{ *Node }

func (s service) Open(session *frontend.Session) frontend.Executor {
	e := &executor{worker: s.workers[session.Worker.Index], session: session}
	session.TakeRests(e)
	return e
}

func (s service) Ready() bool { return s.cluster.isReady() }

func (s service) Tick() {
	s.cluster.tick()
	s.lendMemory()
}

func (s service) Commands() map[string]frontend.Command {
	commands := map[string]frontend.Command{
		"cache_memlimit":       {Usage: "cache_memlimit <megabytes>", Run: s.setMemoryLimit},
		"extstore item_age":    {Usage: "extstore item_age <seconds>", Run: s.setFlashAge},
		"stats cachedump":      {Usage: "stats cachedump <class> <limit>", Run: s.cacheDump},
		"lru_crawler metadump": {Usage: "lru_crawler metadump all|<class>,...", Run: s.crawl(appendMetaDump, "END")},
		"lru_crawler mgdump":   {Usage: "lru_crawler mgdump all|<class>,...", Run: s.crawl(appendMetaGet, "EN")},
		"watch":                {Usage: "watch [fetchers] [mutations] [evictions] [deletions]", Run: s.watch},
		promise.Command:        {Run: s.takeInterests},
	}
	maps.Copy(commands, s.cluster.commands())
	return commands
}
