package demo

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/protocol"
)

const (
	crowdKey   = "video:premiere"
	usualKeys  = 20_000
	valueBytes = 1000
	// Each round sends usualBatch ordinary requests. A crowd adds crowdBatch reads of its key.
	roundInterval          = 10 * time.Millisecond
	usualBatch, crowdBatch = 60, 200
	readsPerWrite          = 15
)

// traffic is the demo's application.
type traffic struct {
	crowd         atomic.Bool
	reads, misses atomic.Int64

	cancel  context.CancelFunc
	running sync.WaitGroup
}

var value = bytes.Repeat([]byte("x"), valueBytes)

func usualKey(n uint64) string {
	return fmt.Sprint([]string{"user:", "product:", "page:"}[n%3], 1000+n)
}

func set(key string) protocol.Request {
	return protocol.Request{Op: protocol.OpStore, Key: []byte(key), Value: value}
}

func get(key string) protocol.Request {
	return protocol.Request{Op: protocol.OpGet, Key: []byte(key), Options: protocol.WantValue}
}

// start returns once the cache is full.
func (t *traffic) start(ctx context.Context, router string) error {
	ctx, t.cancel = context.WithCancel(ctx)
	var conns [2]*talk.Conn
	for i := range conns {
		nc, err := new(net.Dialer).DialContext(ctx, "tcp", router)
		if err != nil {
			return err
		}
		context.AfterFunc(ctx, func() { _ = nc.Close() })
		conns[i] = talk.New(nc, readyTimeout)
	}
	sets := []protocol.Request{set(crowdKey)}
	for n := range uint64(usualKeys) {
		sets = append(sets, set(usualKey(n)))
	}
	for batch := range slices.Chunk(sets, crowdBatch) {
		if _, err := conns[0].Do(batch...); err != nil {
			return err
		}
	}
	popular := rand.NewZipf(rand.New(rand.NewPCG(1, 1)), 1.1, 2, usualKeys-1)
	t.repeat(conns[0], func() (batch []protocol.Request) {
		for i := range usualBatch {
			if i%readsPerWrite == 0 {
				batch = append(batch, set(usualKey(rand.Uint64N(usualKeys))))
			} else {
				batch = append(batch, get(usualKey(popular.Uint64())))
			}
		}
		return batch
	})
	crowd := slices.Repeat([]protocol.Request{get(crowdKey)}, crowdBatch)
	t.repeat(conns[1], func() []protocol.Request {
		if t.crowd.Load() {
			return crowd
		}
		return crowd[:1]
	})
	return nil
}

// repeat sends a batch each round, until the connection is closed.
func (t *traffic) repeat(conn *talk.Conn, next func() []protocol.Request) {
	t.running.Go(func() {
		for range time.Tick(roundInterval) {
			batch := next()
			replies, err := conn.Do(batch...)
			if err != nil {
				return
			}
			for i, reply := range replies {
				if batch[i].Op == protocol.OpGet {
					t.reads.Add(1)
					if reply.Size == 0 {
						t.misses.Add(1)
					}
				}
			}
		}
	})
}

func (t *traffic) stop() {
	if t.cancel != nil {
		t.cancel()
		t.running.Wait()
	}
}
