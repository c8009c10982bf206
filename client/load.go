package client

import (
	"bytes"
	"context"
	"errors"
	"math"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/protocol"
)

const (
	defaultPromiseTTL = 10 * time.Second
	// longPoll is how long one request waits, so that a frozen server is noticed.
	longPoll = time.Second
	// stockPoll is how often a key is read again on a server that cannot hold a request
	// until the key is filled, such as stock memcached.
	stockPoll = 20 * time.Millisecond
)

// GetOrLoad returns key's value. If there is none, one caller among all processes
// runs load and stores its result for ttl, or for ever if that is zero. The others
// wait for that, until their ctx ends.
//
// If load fails or panics, another process takes over at once. In this process, those
// who were waiting get its error, unless it came of a panic or of the loader's own
// ctx, in which case one of them takes over. A value is not stored if its key was
// written or deleted during the load. If the cache cannot be reached, load runs anyway.
func (c *Client) GetOrLoad(ctx context.Context, key string, ttl time.Duration, load func(context.Context) ([]byte, error)) ([]byte, error) {
	if err := checkKey(key); err != nil {
		return nil, err
	}
	if ttl < 0 {
		return nil, errors.New("heatsink: the ttl must not be negative")
	}
	l := loading{c, key, ttl, load}
	for ctx.Err() == nil {
		// A plain read can go to a hot copy.
		reply, err := c.meta(ctx, l.look())
		if err == nil && reply.Won {
			return l.fill(ctx, &reply).unpack()
		}
		if err == nil && !reply.AwaitsFill() && (reply.Promised || !l.isDue(&reply)) {
			return reply.Value, nil
		}
		own, flight := c.flights.join(key)
		if own {
			return c.flights.fly(key, flight, func() loaded { return l.obtain(ctx) }).unpack()
		}
		if err == nil && reply.Size > 0 {
			return reply.Value, nil // The value is stale, but another caller is refreshing it.
		}
		select {
		case <-ctx.Done():
		case <-flight.done:
			if flight.shared {
				return bytes.Clone(flight.value), flight.err
			}
		}
	}
	return nil, ctx.Err()
}

// A loading is one call of GetOrLoad.
type loading struct {
	*Client
	key  string
	ttl  time.Duration
	load func(context.Context) ([]byte, error)
}

// loaded is a loading's result. It is shared with the process's other callers only
// where they cannot have it from the cache, which knows whether it is still good.
type loaded struct {
	value  []byte
	err    error
	shared bool
}

func (r loaded) unpack() ([]byte, error) { return r.value, r.err }

func (l loading) look() protocol.Request {
	r := protocol.Request{Op: protocol.OpGet, Key: []byte(l.key), Options: protocol.WantValue | protocol.WantCAS}
	r.AskFor("ct")
	return r
}

// isDue reports whether an item has outlived its ttl, and is there only for StaleFor.
func (l loading) isDue(reply *protocol.Reply) bool {
	return reply.TTL >= 0 && reply.TTL < wholeSeconds(l.staleFor)
}

// obtain waits for the value, or for the promise to load it.
func (l loading) obtain(ctx context.Context) loaded {
	r := l.look()
	r.Options |= protocol.Vivify
	r.VivifyTTL = wireTTL(l.promiseTTL)
	r.WaitMillis = uint32(longPoll.Milliseconds())
	if l.staleFor > 0 {
		r.Options |= protocol.Recache
		r.RecacheTTL = wireTTL(l.staleFor)
	}
	for ctx.Err() == nil {
		reply, err := l.meta(ctx, r)
		switch {
		case ctx.Err() != nil && !reply.Won:
			return loaded{err: ctx.Err()}
		case r.WaitMillis > 0 && strings.HasPrefix(string(refusalOf(err)), "CLIENT_ERROR"):
			r.WaitMillis = 0 // The server is stock memcached, which refuses the flag for waiting.
		case err != nil || reply.Status != protocol.OK:
			value, err := l.load(ctx)
			return loaded{value: value, err: err, shared: ctx.Err() == nil}
		case reply.Won:
			return l.fill(ctx, &reply)
		case !reply.AwaitsFill():
			return loaded{value: reply.Value}
		default: // The key is still unfilled: the server cannot wait, or its wait has run out.
			select {
			case <-ctx.Done():
			case <-time.After(stockPoll):
			}
		}
	}
	return loaded{err: ctx.Err()}
}

func refusalOf(err error) protocol.Error {
	refusal, _ := errors.AsType[protocol.Error](err)
	return refusal
}

// fill runs load and stores the value, or else gives the promise up. Both commands carry the
// promise's CAS token, so neither has any effect if the key has changed meanwhile.
func (l loading) fill(ctx context.Context, won *protocol.Reply) (result loaded) {
	r := protocol.Request{Op: protocol.OpDelete, Dialect: protocol.Meta, Key: []byte(l.key), Options: protocol.CompareCAS, CAS: won.CAS}
	settled := false
	patient := context.WithoutCancel(ctx) // Others wait for this promise even if the caller has gone.
	defer func() {
		if won.Size > 0 {
			r.Options |= protocol.Invalidate // This keeps the stale value for other readers.
		}
		if !settled {
			_, _ = l.meta(patient, r) // If this fails, the promise lapses in time.
		}
	}()
	result.value, result.err = l.load(ctx)
	if result.err != nil {
		return loaded{err: result.err, shared: ctx.Err() == nil}
	}
	store := r
	store.Op = protocol.OpStore
	store.Value = result.value
	if l.ttl > 0 {
		store.TTL = wireTTL(l.ttl + l.staleFor)
	}
	_, err := l.meta(patient, store)
	settled = err == nil
	result.shared = !settled
	return result
}

func wholeSeconds(d time.Duration) int64 { return int64(math.Ceil(d.Seconds())) }

// wireTTL spells a long time as the protocol needs: as a date.
func wireTTL(d time.Duration) int64 {
	if seconds := wholeSeconds(d); seconds > protocol.MaxRelativeTTL {
		return time.Now().Unix() + seconds
	}
	return wholeSeconds(d)
}
