package e2e

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/anishathalye/porcupine"
	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

type counterVerb int

const (
	readCounter counterVerb = iota
	incrCounter
	swapCounter
)

// counterOp is one finished operation on a shared counter. The counter only
// grows, so a value names one version, just as its CAS token does.
type counterOp struct {
	verb    counterVerb
	value   uint64 // read, returned by incr, or that the swap's token was read with
	swapped bool
}

const (
	counterKey = "counter"
	swapStep   = 1000
)

var counterModel = porcupine.Model{
	Init: func() any { return uint64(0) },
	Step: func(state, input, _ any) (bool, any) {
		current, op := state.(uint64), input.(counterOp)
		switch {
		case op.verb == readCounter:
			return op.value == current, current
		case op.verb == incrCounter:
			return op.value == current+1, current + 1
		case op.swapped:
			return op.value == current, current + swapStep
		default:
			return op.value != current, current
		}
	},
}

func TestConcurrentCasAndIncrAreLinearizable(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		const clients, opsPerClient = 8, 500
		server := tg.start(t, "--threads", "4")
		set(server.Dial(t), counterKey, "0")
		rng := testrig.Rand(t)

		var clock atomic.Int64
		var wg sync.WaitGroup
		histories := make([][]porcupine.Operation, clients)
		for id := range clients {
			client := counterClient{mc: newClient(t, server), rng: rand.New(rand.NewPCG(rng.Uint64(), 0))}
			wg.Go(func() {
				for range opsPerClient {
					call := clock.Add(1)
					op, err := client.step()
					if err != nil {
						t.Error(err)
						return
					}
					histories[id] = append(histories[id],
						porcupine.Operation{ClientId: id, Input: op, Call: call, Return: clock.Add(1)})
				}
			})
		}
		wg.Wait()

		history := slices.Concat(histories...)
		if result := porcupine.CheckOperationsTimeout(counterModel, history, testrig.Timeout); result != porcupine.Ok {
			t.Errorf("a history of %d operations is %s", len(history), result)
		}
	})
}

type counterClient struct {
	mc  *memcache.Client
	rng *rand.Rand

	read      *memcache.Item // set between a read and the swap that follows it
	readValue uint64
}

func (c *counterClient) step() (op counterOp, err error) {
	switch {
	case c.read != nil:
		c.read.Value = strconv.AppendUint(nil, c.readValue+swapStep, 10)
		err = c.mc.CompareAndSwap(c.read)
		op = counterOp{verb: swapCounter, value: c.readValue, swapped: err == nil}
		c.read = nil
		if errors.Is(err, memcache.ErrCASConflict) {
			err = nil
		}
		return op, err
	case c.rng.IntN(3) == 0:
		value, err := c.mc.Increment(counterKey, 1)
		return counterOp{verb: incrCounter, value: value}, err
	default:
		c.read, err = c.mc.Get(counterKey)
		if err != nil {
			return op, err
		}
		c.readValue, err = strconv.ParseUint(string(c.read.Value), 10, 64)
		return counterOp{verb: readCounter, value: c.readValue}, err
	}
}
