package router

import (
	"slices"

	"github.com/heatsink-cache/heatsink/internal/cacheport/frontend"
	"github.com/heatsink-cache/heatsink/internal/observe/history"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/router/internal/config"
)

const (
	errRoutingPrefix   protocol.Error = "CLIENT_ERROR flush_prefix needs a whole routing prefix without a *, and some text after it"
	errKeysAreModified protocol.Error = "SERVER_ERROR flush_prefix cannot find the keys that a ModifyKeyRoute has changed"
)

// flush sends flush_all or flush_prefix to every server.
func (c *call) flush() {
	r := &c.Request
	switch hasPrefix := len(r.Key) > 0; {
	case !c.worker.router.options.AllowFlush:
		c.answer(protocol.Reply{Err: frontend.FlushRefusal(r)})
	case hasPrefix && c.hasUnclearRoutingPrefix():
		c.answer(protocol.Reply{Err: errRoutingPrefix})
	case hasPrefix && c.table.modifiesKeys:
		c.answer(protocol.Reply{Err: errKeysAreModified})
	case c.table.cluster != nil:
		c.flushMembers()
	default:
		c.send(c.table.everyone)
	}
}

// hasUnclearRoutingPrefix reports whether the prefix to flush could miss keys that start with it,
// because the servers have those without their routing prefixes, or with others.
func (c *call) hasUnclearRoutingPrefix() bool {
	prefix := c.Request.Key
	if c.table.KeepsAllWhole(prefix) {
		return false
	}
	routing := prefix[:c.plan.PrefixBytes]
	return len(routing) == 0 || len(routing) == len(prefix) || slices.Contains(routing, '*')
}

// flushMembers does without the members that are out of reach. The others pass the flush on to
// them, and each must sync before the router uses it again.
func (c *call) flushMembers() {
	members := config.Fanout{Answer: config.WorstOfReached}
	for _, server := range c.table.cluster.Members {
		if server != nil {
			members.Children = append(members.Children, server)
		}
	}
	if len(members.Children) == 0 {
		c.Fail(config.Down)
		return
	}
	c.fanOut(&members)
}

// noteFlush follows a flush, even one that failed, since some servers may have carried it out.
func (c *call) noteFlush() {
	router, prefix := c.worker.router, string(c.Request.Key[c.plan.PrefixBytes:])
	switch timeline := &router.port.History.Timeline; {
	case c.Reply.Err != "":
	case prefix == "":
		timeline.Add(history.Flush, "a client sent flush_all")
	default:
		timeline.Add(history.Flush, "a client sent flush_prefix %s", prefix)
	}
	router.hot.InvalidatePrefix(prefix)
	router.promises.ChangePrefix(prefix)
}
