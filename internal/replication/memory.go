package replication

import "github.com/heatsink-cache/heatsink/internal/replication/internal/engine"

// Memory is what a node knew of its cluster when it stopped.
type Memory = engine.Memory

// Recalled is what a node has loaded beside its items. The zero value is nothing.
type Recalled struct {
	Memory  *Memory
	IsWhole bool // no item was lost to damage
}

// Remember follows Close. It fails if the node's items must not be saved.
func (c *Cluster) Remember() (*Memory, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.engine.Remember(c.host.Elapsed())
}

// Keeps follows Remember, and reports whether an item is to be saved.
func (c *Cluster) Keeps(key []byte, version uint64) bool { return c.engine.Keeps(key, version) }
