package client

import (
	"context"
	"slices"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/remote/retry"
	"github.com/heatsink-cache/heatsink/protocol"
)

// gomemcache builds these commands, so there is no protocol.Request to judge. Their effects
// come from the requests that they amount to, by the same rule that the router applies.
var (
	setEffect         = retry.EffectOf(protocol.OpStore, protocol.ModeSet, 0)
	addEffect         = retry.EffectOf(protocol.OpStore, protocol.ModeAdd, 0)
	replaceEffect     = retry.EffectOf(protocol.OpStore, protocol.ModeReplace, 0)
	appendEffect      = retry.EffectOf(protocol.OpStore, protocol.ModeAppend, 0)
	prependEffect     = retry.EffectOf(protocol.OpStore, protocol.ModePrepend, 0)
	casEffect         = retry.EffectOf(protocol.OpStore, protocol.ModeSet, protocol.CompareCAS)
	deleteEffect      = retry.EffectOf(protocol.OpDelete, 0, 0)
	touchEffect       = retry.EffectOf(protocol.OpTouch, 0, 0)
	getAndTouchEffect = retry.EffectOf(protocol.OpGet, 0, protocol.SetTTL)
	countEffect       = retry.EffectOf(protocol.OpCount, 0, 0)
)

// Get returns key's item, or memcache.ErrCacheMiss.
func (c *Client) Get(key string) (item *memcache.Item, err error) {
	defer func() { c.finder.sawRead(key, item) }()
	kept, answered := c.getNear(key)
	if kept != nil {
		return kept, nil
	}
	if answered {
		return nil, memcache.ErrCacheMiss
	}
	err = c.onKey(key, retry.ReadOnly, func(mc *pool) error {
		item, err = mc.Get(key)
		return err
	})
	return item, err
}

// GetAndTouch is [Client.Get] and [Client.Touch] in one. The item has no CasID.
func (c *Client) GetAndTouch(key string, expiration int32) (item *memcache.Item, err error) {
	err = c.onKey(key, getAndTouchEffect, func(mc *pool) error {
		item, err = mc.GetAndTouch(key, expiration)
		return err
	})
	return item, err
}

// Set stores item.
func (c *Client) Set(item *memcache.Item) error {
	return c.store(item, setEffect, (*pool).Set)
}

// Add stores item if its key is absent, or returns memcache.ErrNotStored.
func (c *Client) Add(item *memcache.Item) error {
	return c.store(item, addEffect, (*pool).Add)
}

// Replace stores item if its key is present, or returns memcache.ErrNotStored.
func (c *Client) Replace(item *memcache.Item) error {
	return c.store(item, replaceEffect, (*pool).Replace)
}

// Append puts item's value after the present one, or returns memcache.ErrNotStored.
func (c *Client) Append(item *memcache.Item) error {
	return c.store(item, appendEffect, (*pool).Append)
}

// Prepend puts item's value before the present one, or returns memcache.ErrNotStored.
func (c *Client) Prepend(item *memcache.Item) error {
	return c.store(item, prependEffect, (*pool).Prepend)
}

// CompareAndSwap stores an item that was read earlier. It returns
// memcache.ErrCASConflict if that has changed, and memcache.ErrCacheMiss if it is gone.
func (c *Client) CompareAndSwap(item *memcache.Item) error {
	return c.store(item, casEffect, (*pool).CompareAndSwap)
}

func (c *Client) store(item *memcache.Item, e retry.Effect, verb func(*pool, *memcache.Item) error) error {
	return c.onKey(item.Key, e, func(mc *pool) error { return verb(mc, item) })
}

// Delete removes key, or returns memcache.ErrCacheMiss.
func (c *Client) Delete(key string) error {
	return c.onKey(key, deleteEffect, func(mc *pool) error { return mc.Delete(key) })
}

// Touch gives key a new expiration, as in memcache.Item, or returns memcache.ErrCacheMiss.
func (c *Client) Touch(key string, expiration int32) error {
	return c.onKey(key, touchEffect, func(mc *pool) error { return mc.Touch(key, expiration) })
}

// Increment adds delta to a decimal value, wrapping round at 64 bits, and returns
// the result, or memcache.ErrCacheMiss.
func (c *Client) Increment(key string, delta uint64) (result uint64, err error) {
	err = c.onKey(key, countEffect, func(mc *pool) error {
		result, err = mc.Increment(key, delta)
		return err
	})
	return result, err
}

// Decrement is the opposite of [Client.Increment], but stops at zero.
func (c *Client) Decrement(key string, delta uint64) (result uint64, err error) {
	err = c.onKey(key, countEffect, func(mc *pool) error {
		result, err = mc.Decrement(key, delta)
		return err
	})
	return result, err
}

// FlushAll empties every server that it can reach, and reports the others.
func (c *Client) FlushAll() error {
	defer c.hot.InvalidateAll()
	return c.onAll((*pool).FlushAll)
}

// FlushPrefix removes every item whose key starts with prefix, which must be valid as a key itself.
//
// In a cluster it succeeds if some member has taken the flush and none has refused it, since
// the members pass it on to those that are away. With a fixed list it reports every server that
// has not carried it out, and stock memcached never does.
func (c *Client) FlushPrefix(prefix string) error {
	if err := checkKey(prefix); err != nil {
		return err
	}
	defer c.hot.InvalidatePrefix(prefix)
	servers, errs, err := c.onEach(func(p *pool) error {
		_, err := p.meta(context.Background(), &protocol.Request{Op: protocol.OpFlush, Key: []byte(prefix)})
		return err
	})
	if err != nil {
		return err
	}
	isRefusal := func(err error) bool { return err != nil && outcomeOf(err) == answered }
	if c.cluster != nil && slices.Contains(errs, nil) && !slices.ContainsFunc(errs, isRefusal) {
		return nil
	}
	return joinByServer(servers, errs)
}

// Ping reports the servers that do not answer.
func (c *Client) Ping() error {
	return c.onAll((*pool).Ping)
}
