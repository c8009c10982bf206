package chaos

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"
)

const (
	writers, keysPerWriter = 6, 300
	keysPerGet             = 10
	dialects               = 3
	crowdSize, waiters     = 3, 12
	// The crowd moves on, so that keys are promoted and demoted throughout.
	crowdStay = 6 * time.Second
	// Each period has a new key for the waiters.
	fillPeriod, loadTime = 400 * time.Millisecond, 50 * time.Millisecond
)

func keyOf(writer, number int) string { return fmt.Sprintf("key:%d:%d", writer, number) }

// skewed has some keys change many times a second, and others once a minute.
func skewed(random *rand.Rand) int { return random.IntN(1 + random.IntN(keysPerWriter)) }

func crowdKey() string {
	return keyOf(0, int(time.Now().UnixNano()/int64(crowdStay)%5))
}

// An actor is a client that has a connection of each dialect to each router, the front one first.
type actor struct {
	*world
	t       *testing.T
	random  *rand.Rand
	clients []client
}

// startClients runs all the clients whose reads and writes are checked, until stop.
func (w *world) startClients(t *testing.T) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	start := func(role string, count int, pause time.Duration, step func(a actor, number int)) {
		for number := range count {
			random := rand.New(rand.NewPCG(w.random.Uint64(), 0))
			running.Go(func() {
				t.Run(role, func(t *testing.T) {
					a := actor{world: w, t: t, random: random}
					for _, router := range append([]*server{w.front}, w.routers...) {
						dial := func() link { return link{router.Dial(t), t} }
						a.clients = append(a.clients, textClient{dial()}, metaClient{dial()}, binaryClient{dial()})
					}
					for ; ctx.Err() == nil; time.Sleep(pause) {
						step(a, number)
					}
				})
			})
		}
	}
	start("writer", writers, 20*time.Millisecond, actor.writeAndRead)
	start("crowd", crowdSize, 30*time.Millisecond, func(a actor, _ int) { a.read(slices.Repeat([]string{crowdKey()}, keysPerGet)) })
	start("landlord", 1, 20*time.Millisecond, actor.serveTenant)
	start("waiter", waiters, 0, actor.awaitFill)
	return func() {
		cancel()
		running.Wait()
	}
}

func (a actor) anyClient() client { return a.clients[a.random.IntN(len(a.clients))] }

func (a actor) writeAndRead(writer int) {
	key, c := keyOf(writer, skewed(a.random)), a.anyClient()
	if writer == 0 && a.random.IntN(10) == 0 {
		key = crowdKey()
	}
	deletes := a.random.IntN(6) == 0
	a.history.write(key, deletes, func(value string) (acked bool) {
		if deletes {
			acked = c.remove(key)
		} else {
			acked = c.set(key, value)
		}
		if isAtFront := slices.Contains(a.clients[:dialects], c); isAtFront && !acked {
			a.history.noteMissed(key)
		}
		return acked
	})
	keys := make([]string, keysPerGet)
	for i := range keys {
		keys[i] = keyOf(a.random.IntN(writers), skewed(a.random))
	}
	a.read(keys)
}

// serveTenant sets one of a tenant's keys or flushes them all, and reads those of another tenant.
// There are so many that a flushed key mostly stays unwritten while a fault comes and goes.
func (a actor) serveTenant(int) {
	const tenants = 50
	keysOf := func(tenant int) (prefix string, keys []string) {
		prefix = fmt.Sprint("tenant:", tenant, ":")
		for i := range keysPerGet {
			keys = append(keys, fmt.Sprint(prefix, i))
		}
		return prefix, keys
	}
	// It leaves out the front router, which would repeat a failed flush later.
	c := a.clients[dialects*(1+a.random.IntN(len(a.routers)))].(textClient)
	prefix, keys := keysOf(a.random.IntN(tenants))
	if a.random.IntN(15) == 0 {
		a.history.flush(keys, func() bool { return c.succeeded(c.Ask("flush_prefix "+prefix+"\r\n"), "OK") })
	} else {
		key := keys[a.random.IntN(len(keys))]
		a.history.write(key, false, func(value string) bool { return c.set(key, value) })
	}
	_, keys = keysOf(a.random.IntN(tenants))
	a.read(keys)
}

func (a actor) read(keys []string) {
	c, began := a.anyClient(), time.Now()
	values := c.get(keys)
	for _, key := range keys {
		a.history.read(key, fmt.Sprintf("a %T", c), values[key], began)
	}
}

// awaitFill has half of the waiters use leases, and the others --stampede. One in
// ten winners breaks its promise.
func (a actor) awaitFill(waiter int) {
	due := time.Now().Truncate(fillPeriod).Add(fillPeriod)
	time.Sleep(time.Until(due))
	c, key := a.anyClient(), fmt.Sprint("page:", due.UnixMilli())
	var value string
	var won bool
	if waiter%2 == 0 {
		value = c.get([]string{key})[key]
		won = value == ""
	} else {
		for _, isMeta := c.(metaClient); !isMeta; _, isMeta = c.(metaClient) {
			c = a.anyClient()
		}
		var flags []string
		key = "lease:" + key
		c.(metaClient).Send("mg " + key + " v N1 w1500\r\n")
		value, flags = c.(metaClient).reply()
		won = slices.Contains(flags, "W")
	}
	if value != "" && value != key {
		a.t.Errorf("a waiter for %s got %.60q", key, value)
	}
	if won && a.random.IntN(10) > 0 {
		time.Sleep(loadTime)
		c.set(key, key)
	}
}
