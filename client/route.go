package client

import (
	"context"
	"slices"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/cluster/hotset"
	"github.com/heatsink-cache/heatsink/internal/cluster/topology"
	"github.com/heatsink-cache/heatsink/internal/remote/retry"
	"github.com/heatsink-cache/heatsink/protocol"
	"github.com/heatsink-cache/heatsink/ring"
)

// maxTries bounds a command's servers, even if the cluster keeps changing under it.
const maxTries = topology.MaxServers

// A layout is the servers at one time, and where keys go on them. It never changes.
type layout struct {
	// servers are in the order of the selector, or of the view's members, where
	// those that do not serve are nil.
	servers  []*server
	selector *Selector      // for a fixed list
	view     *topology.View // for a cluster
}

func (l *layout) serving() []*server {
	return slices.DeleteFunc(slices.Clone(l.servers), func(s *server) bool { return s == nil })
}

func (c *Client) currentLayout() (*layout, error) {
	if c.cluster != nil {
		return c.cluster.currentLayout()
	}
	return c.fixed, nil
}

func checkKey(key string) error {
	// gomemcache lets an empty key through, and the server would then run the value as commands.
	if len(key) > maxKeyBytes || !isWord(key) {
		return memcache.ErrMalformedKey
	}
	return nil
}

// serverFor returns the best of a key's servers
// that has not failed the command yet, or nil.
func (c *Client) serverFor(l *layout, key string, e retry.Effect, failed []*server) *server {
	var space [maxTries]int
	holders := space[:0]
	if l.view == nil {
		holders = append(holders, l.selector.index(key))
	} else {
		var onStack [maxKeyBytes]byte
		position := ring.Position(append(onStack[:0], key...))
		holders = l.view.Servers(holders, position)
		if e == retry.ReadOnly && c.readFrom != ReadOwner && len(holders) > 1 {
			reader := l.view.ChooseReader(holders, position, c.readFrom, c.zone)
			holders[0], holders[reader] = holders[reader], holders[0]
		}
	}
	for _, i := range holders {
		if s := l.servers[i]; !slices.Contains(failed, s) {
			return s
		}
	}
	return nil
}

// onKey runs cmd on key's servers in turn, until one answers or it is unsafe to go on.
func (c *Client) onKey(key string, e retry.Effect, cmd command) error {
	if err := checkKey(key); err != nil {
		return err
	}
	if e.Writes() {
		c.finder.sawWrite(key)
		defer func() { c.writer.Wrote(c.findHot(key), hotset.Now()) }()
	}
	var space [maxTries]*server
	failure := memcache.ErrNoServers
	failed := space[:0]
	for len(failed) < maxTries {
		l, err := c.currentLayout()
		if err != nil {
			return err
		}
		if e == retry.ReadOnly && len(failed) == 0 && c.readCopy(l, key, cmd) {
			return nil
		}
		s := c.serverFor(l, key, e, failed)
		if s == nil {
			break
		}
		failure = s.run(e, cmd)
		if !mayGoOn(e, failure) {
			break
		}
		failed = append(failed, s)
	}
	return failure
}

// readCopy reports whether the key is hot, and one of its copies had the answer.
func (c *Client) readCopy(l *layout, key string, cmd command) (hit bool) {
	if holder, hot := c.holderFor(l, key); holder != nil {
		hit = holder.run(retry.ReadOnly, cmd) == nil
		hot.Tried(hit)
	}
	return hit
}

// meta is onKey for a meta command. A miss is memcache.ErrCacheMiss only for a ReadOnly one.
func (c *Client) meta(ctx context.Context, r protocol.Request) (protocol.Reply, error) {
	return c.metaAs(ctx, retry.EffectOf(r.Op, r.Mode, r.Options), r)
}

// metaAs is meta for a caller that knows more about the effect than the request shows.
func (c *Client) metaAs(ctx context.Context, e retry.Effect, r protocol.Request) (reply protocol.Reply, err error) {
	err = c.onKey(string(r.Key), e, func(p *pool) (err error) {
		reply, err = p.meta(ctx, &r)
		if err == nil && e == retry.ReadOnly && reply.Status == protocol.NotFound {
			return memcache.ErrCacheMiss
		}
		return err
	})
	return reply, err
}

// onAll runs cmd on every server that is in service, and reports all that fail.
func (c *Client) onAll(cmd command) error {
	servers, errs, err := c.onEach(cmd)
	if err != nil {
		return err
	}
	return joinByServer(servers, errs)
}

// onEach returns the servers that are in service, and the result of cmd on each. It fails if there are none.
func (c *Client) onEach(cmd command) (servers []*server, results []error, err error) {
	l, err := c.currentLayout()
	if err != nil {
		return nil, nil, err
	}
	servers = l.serving()
	if len(servers) == 0 {
		return nil, nil, memcache.ErrNoServers
	}
	return servers, inParallel(servers, func(s *server) error { return s.run(retry.Repeatable, cmd) }), nil
}
