package client

import (
	"maps"
	"slices"
	"sync"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/cluster/hotset"
	"github.com/heatsink-cache/heatsink/internal/remote/retry"
)

// GetMulti asks the keys' servers in parallel and returns the items found. In a
// cluster, the keys of a server that fails go to their next holders. If some keys
// could not be asked for, it returns the other items together with an error.
func (c *Client) GetMulti(keys []string) (map[string]*memcache.Item, error) {
	for _, key := range keys {
		if err := checkKey(key); err != nil {
			return nil, err
		}
	}
	m := multiGet{items: make(map[string]*memcache.Item, len(keys))}
	defer func(asked []string) {
		for _, key := range asked {
			c.finder.sawRead(key, m.items[key])
		}
	}(keys)
	keys = slices.DeleteFunc(slices.Clone(keys), func(key string) bool {
		kept, answered := c.getNear(key)
		if kept != nil {
			m.items[key] = kept
		}
		return answered
	})
	stranded := false // whether some key has no server left to ask
	for try := 0; len(keys) > 0 && try <= maxTries; try++ {
		l, err := c.currentLayout()
		if err != nil {
			return m.items, err
		}
		keysOf, fromCopies := map[*server][]string{}, map[string]*hotset.Key{}
		for _, key := range keys {
			if holder, hot := c.holderFor(l, key); holder != nil && try == 0 {
				keysOf[holder] = append(keysOf[holder], key)
				fromCopies[key] = hot
			} else if s := c.serverFor(l, key, retry.ReadOnly, m.failed); s != nil {
				keysOf[s] = append(keysOf[s], key)
			} else {
				stranded = true
			}
		}
		keys = m.ask(keysOf)
		for key, hot := range fromCopies {
			hit := m.items[key] != nil
			hot.Tried(hit)
			if !hit && !slices.Contains(keys, key) {
				keys = append(keys, key)
			}
		}
	}
	switch {
	case !stranded && len(keys) == 0:
		return m.items, nil
	case len(m.failed) == 0:
		return m.items, memcache.ErrNoServers
	}
	return m.items, joinByServer(m.failed, m.failures)
}

// A multiGet is what a GetMulti has so far.
type multiGet struct {
	mu       sync.Mutex // guards items during ask
	items    map[string]*memcache.Item
	failed   []*server
	failures []error // one for each of failed
}

// ask sends each server its keys, and returns the keys that were left unanswered.
func (m *multiGet) ask(keysOf map[*server][]string) (unanswered []string) {
	servers := slices.Collect(maps.Keys(keysOf))
	errs := inParallel(servers, func(s *server) error {
		return s.run(retry.ReadOnly, func(mc *pool) error {
			found, err := mc.GetMulti(keysOf[s])
			m.mu.Lock()
			defer m.mu.Unlock()
			maps.Copy(m.items, found)
			return err
		})
	})
	for i, s := range servers {
		if errs[i] != nil {
			m.failed = append(m.failed, s)
			m.failures = append(m.failures, errs[i])
			unanswered = append(unanswered, slices.DeleteFunc(keysOf[s], func(key string) bool { return m.items[key] != nil })...)
		}
	}
	return unanswered
}
