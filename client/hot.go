package client

import (
	"bytes"
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/cluster/hotset"
	"github.com/heatsink-cache/heatsink/internal/hotkey"
	"github.com/heatsink-cache/heatsink/internal/remote/retry"
	"github.com/heatsink-cache/heatsink/protocol"
)

// holderFor returns a server with a copy of a hot key, or nil.
func (c *Client) holderFor(l *layout, key string) (*server, *hotset.Key) {
	hot := c.findHot(key)
	if hot == nil || l.view == nil || !c.writer.MayReadCopies(hot, hotset.Now()) {
		return nil, nil
	}
	if member, ok := hot.Holder(l.view, func(member int) bool { return l.servers[member].isUp() }); ok {
		return l.servers[member], hot
	}
	return nil, nil
}

func (c *Client) findHot(key string) *hotset.Key { return c.hot.All()[key] }

// getNear answers from the near cache, fetching the key if need be. It reports false
// if the key has to be read in the usual way. A miss is a nil item.
func (c *Client) getNear(key string) (_ *memcache.Item, answered bool) {
	hot := c.findHot(key)
	if hot == nil || !c.hot.KeepsValues() {
		return nil, false
	}
	now := hotset.Now()
	kept := hot.Kept(now)
	if kept == nil {
		fetched := make(chan *hotset.Item, 1)
		if hot.Await(now, func(item *hotset.Item) { fetched <- item }) {
			c.fetchNear(key, hot)
		}
		kept = <-fetched
		if kept == nil {
			return nil, false
		}
	}
	reply := kept.Reply(now)
	if reply.Status != protocol.OK {
		return nil, true
	}
	return &memcache.Item{Key: key, Value: bytes.Clone(reply.Value), Flags: reply.Flags, CasID: reply.CAS}, true
}

func (c *Client) fetchNear(key string, hot *hotset.Key) {
	ctx := context.Background()
	reply, err := c.metaAs(ctx, retry.OwnerRead, hotset.FetchRequest([]byte(key)))
	if err != nil {
		// Any error will do: each waiter then reads the key itself, and gets its own error.
		reply.Err = protocol.ErrNotReady
	} else if reply.Won {
		_, _ = c.metaAs(ctx, retry.OwnerRead, hotset.GiveBackRequest([]byte(key), &reply)) // If this fails, the item expires.
	}
	hot.Fetched(&reply)
}

// A hotKeyFinder finds hot keys for the near cache, where no cluster announces them.
type hotKeyFinder struct {
	mu      sync.Mutex
	sampler *hotkey.Sampler
	stop    context.CancelFunc
	running sync.WaitGroup
}

func startHotKeyFinder(judge *hotset.Judge) *hotKeyFinder {
	detector, started := hotkey.NewDetector(), time.Now()
	ctx, stop := context.WithCancel(context.Background())
	f := &hotKeyFinder{sampler: detector.NewSampler(rand.Uint64()), stop: stop}
	f.running.Go(func() {
		ticks := time.Tick(hotkey.TickInterval)
		for {
			select {
			case <-ctx.Done():
				return
			case <-ticks:
				detector.Tick(time.Since(started))
				judge.Step(detector, hotset.Now())
			}
		}
	})
	return f
}

// sawRead, sawWrite and close do nothing on a nil hotKeyFinder.
func (f *hotKeyFinder) sawRead(key string, item *memcache.Item) {
	if f == nil {
		return
	}
	size := 0
	if item != nil {
		size = len(item.Value)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.sampler.Read([]byte(key), size)
}

func (f *hotKeyFinder) sawWrite(key string) {
	if f != nil {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.sampler.Write([]byte(key))
	}
}

func (f *hotKeyFinder) close() {
	if f != nil {
		f.stop()
		f.running.Wait()
	}
}
