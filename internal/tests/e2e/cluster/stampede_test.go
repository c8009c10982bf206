package cluster

import (
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestTwoHundredPlainClientsOnTwoRoutersCauseOneLoad(t *testing.T) {
	c := testrig.StartCluster(t, 3)
	args := []string{patience, "--stampede=page:", "--stampede-wait=20s"}
	routers := []*testrig.Server{c.StartRouter(args...), c.StartRouter(append(args, "--read-from=any")...)}
	var loads atomic.Int64
	var clients sync.WaitGroup
	for i := range 200 {
		cache := connect(t, routers[i%2].Addr)
		clients.Go(func() {
			item, err := cache.Get("page:home")
			if errors.Is(err, memcache.ErrCacheMiss) {
				loads.Add(1)
				time.Sleep(100 * time.Millisecond) // this stands for a slow read of the database
				item = &memcache.Item{Key: "page:home", Value: []byte("welcome")}
				err = cache.Set(item)
			}
			if err != nil || string(item.Value) != "welcome" {
				t.Errorf("got %+v, %v", item, err)
			}
		})
	}
	clients.Wait()
	if loads.Load() != 1 {
		t.Errorf("%d loads", loads.Load())
	}
}

func TestAFailoverMovesWaitersToTheReplica(t *testing.T) {
	for name, fail := range map[string]func(*testing.T, *testrig.Node){
		"killed": func(_ *testing.T, n *testrig.Node) { n.Kill() },
		"frozen": func(t *testing.T, n *testrig.Node) { n.Freeze(t) },
	} {
		t.Run(name, func(t *testing.T) {
			c := testrig.StartCluster(t, 3)
			router, holders := c.StartRouter(patience), placement(t, c)("k")
			winner, waiter := router.Dial(t), router.Dial(t)
			token := strings.Fields(winner.Ask("mg k c N60\r\n"))[1][1:]
			awaitCounter(t, holders[1].Server, "curr_items", 1)
			waiter.Send("mg k v N60 w60000\r\n")
			awaitCounter(t, holders[0].Server, "curr_waiters", 1)
			fail(t, holders[0])
			awaitCounter(t, holders[1].Server, "curr_waiters", 1)
			winner.Exchange("ms k 2 C"+token+"\r\nhi\r\n", "HD\r\n")
			waiter.Expect("VA 2\r\nhi\r\n")
		})
	}
}
