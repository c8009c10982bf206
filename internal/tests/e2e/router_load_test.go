package e2e

import (
	"bufio"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// readers are clients that each keep reading keys of their own, and check every byte.
type readers struct {
	rounds, hits, misses atomic.Int64
	stop                 func()
}

func startReaders(t *testing.T, router *testrig.Server, fill ...*testrig.Server) *readers {
	var (
		r       readers
		wg      sync.WaitGroup
		stopped atomic.Bool
	)
	r.stop = func() {
		stopped.Store(true)
		wg.Wait()
	}
	for reader := range 4 {
		c, request := router.Dial(t), "get"
		var blocks []string
		for i := range 12 {
			key := fmt.Sprintf("reader%d:%d", reader, i)
			value := key + patterned(i*i*200)
			for _, server := range fill {
				set(server.Dial(t), key, value)
			}
			request += " " + key
			blocks = append(blocks, valueBlock(key, value))
		}
		t.Cleanup(r.stop) // the readers stop before c is closed
		wg.Go(func() {
			in := bufio.NewReader(c)
			for !stopped.Load() {
				_, _ = io.WriteString(c, request+"\r\n") // a failure shows in the read
				if err := r.check(in, blocks); err != nil {
					t.Errorf("reader %d: %v", reader, err)
					return
				}
				r.rounds.Add(1)
			}
		})
	}
	return &r
}

// check reads a reply, which may leave out any of the blocks.
func (r *readers) check(in *bufio.Reader, blocks []string) error {
	var reply string
	for !strings.HasSuffix(reply, "END\r\n") {
		line, err := in.ReadString('\n')
		reply += line
		if err != nil {
			return fmt.Errorf("got %s, then %w", testrig.Abbreviate(reply), err)
		}
	}
	for _, block := range blocks {
		var hit bool
		reply, hit = strings.CutPrefix(reply, block)
		if hit {
			r.hits.Add(1)
		} else {
			r.misses.Add(1)
		}
	}
	if reply != "END\r\n" {
		return fmt.Errorf("got %s, which it did not ask for", testrig.Abbreviate(reply))
	}
	return nil
}

func waitForMore(t *testing.T, what string, counter *atomic.Int64, more int64) {
	t.Helper()
	goal := counter.Load() + more
	testrig.WaitFor(t, "more "+what, func() bool { return counter.Load() >= goal || t.Failed() })
}

func (r *readers) expectNoMisses(t *testing.T) {
	t.Helper()
	waitForMore(t, "rounds", &r.rounds, 20)
	r.stop()
	if r.misses.Load() != 0 {
		t.Errorf("%d keys missed, and %d hit", r.misses.Load(), r.hits.Load())
	}
}

func TestRepliesStayWholeWhileServersFreezeAndDie(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	f := startFleet(t, 3)
	router := testrig.StartRouter(t, f.flag(), shortTimeout, "--timeouts-until-tko=1", "--threads", "2")
	r, c := startReaders(t, router, f...), router.Dial(t)
	waitForMore(t, "hits", &r.hits, 500)
	thaw := f[0].Freeze(t)
	waitForState(t, c, f[0].Addr, "down")
	thaw() // the server's late replies must go nowhere
	waitForState(t, c, f[0].Addr, "up")
	f[1].Kill()
	waitForState(t, c, f[1].Addr, "down")
	waitForMore(t, "hits", &r.hits, 500)
}

func TestRepliesStayWholeWhileAServerIsGarbled(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	f, seed := startFleet(t, 2), testrig.Rand(t).Uint64()
	var links, faults atomic.Int64
	garbler := serveEach(t, func(router net.Conn) {
		server, err := net.Dial("tcp", f[0].Addr)
		if err != nil {
			t.Error(err)
			return
		}
		go func() {
			_, _ = io.Copy(server, router)
			_ = server.Close()
		}()
		rng := rand.New(rand.NewPCG(seed, uint64(links.Add(1))))
		if _, err := io.CopyN(router, server, rng.Int64N(200_000)); err != nil {
			return
		}
		faults.Add(1)
		if rng.IntN(2) == 0 {
			// Junk inside the stats that start a link does no harm, so that link must end too.
			_, _ = io.CopyN(router, io.MultiReader(strings.NewReader("?junk?"), server), 1_000_000)
		}
	})
	router := testrig.StartRouter(t, "--servers", garbler+","+f[1].Addr, "--threads", "1")
	r := startReaders(t, router, f...)
	waitForMore(t, "faults", &faults, 30)
	waitForMore(t, "hits", &r.hits, 100)
}

func TestRepliesForAClosedClientReachNobodyElse(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 3)
	router := testrig.StartRouter(t, f.flag(), patience, "--threads", "1")
	r := startReaders(t, router, router)
	set(router.Dial(t), "secret", patterned(5000))
	for i := range 100 {
		c := router.Dial(t)
		c.Send("mn\r\n" + strings.Repeat("get secret absent\r\nmg secret v\r\n", 1+i))
		c.Expect("MN\r\n")
		c.Close()
	}
	r.expectNoMisses(t)
}
