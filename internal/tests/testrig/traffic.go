package testrig

import (
	"bufio"
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// A Mix says how many commands of each kind [Traffic] sends in a second.
// Every command names a key that has not been used before.
type Mix struct {
	Deletes int
	// ShortTTLs are sets of items that expire after two seconds.
	ShortTTLs int
	// MissingTouches find no item. A cluster passes each of them on as a delete.
	MissingTouches int
	// Sets store items that never expire. Half are small, and half are large enough for flash.
	Sets int
}

// Churn is a mix of so many commands a second, in equal parts of the three kinds
// that make a node remember a key which is gone.
func Churn(perSecond int) Mix {
	third := perSecond / 3
	return Mix{Deletes: perSecond - 2*third, ShortTTLs: third, MissingTouches: third}
}

// A stream is the commands of one kind.
type stream struct {
	perSecond int
	verb      string
	// endings are what follows the key. The commands take them in turn.
	endings []string
}

func (m Mix) streams() []stream {
	withValue := func(ttl, size int) string {
		return fmt.Sprintf(" 0 %d %d\r\n%s\r\n", ttl, size, strings.Repeat("t", size))
	}
	return []stream{
		{m.Deletes, "delete", []string{"\r\n"}},
		{m.ShortTTLs, "set", []string{withValue(2, 1)}},
		{m.MissingTouches, "touch", []string{" 60\r\n"}},
		{m.Sets, "set", []string{withValue(0, 100), withValue(0, 2000)}},
	}
}

const (
	ticksPerSecond = 100
	// The replies to this many commands fit in a socket's buffer, so a batch can be written before any is read.
	fullBatch = 2000
	// Traffic that was held up makes up for this much of the time, so a fault is not followed by a flood.
	maxArrears = 250 * time.Millisecond
)

// lastTrafficKey is shared, so that traffic which follows other traffic has new keys too.
var lastTrafficKey atomic.Int64

// Traffic keeps a node or router busy with keys that the test does not otherwise use.
// It waits for the replies to each batch, so a slow machine lowers its rate and builds no queue.
type Traffic struct {
	tb       testing.TB
	cancel   context.CancelFunc
	answered atomic.Int64

	// The sender owns the fields below until it closes done.
	done     chan struct{}
	err      error
	refusals map[string]int
	took     time.Duration
}

// StartTraffic sends a mix of commands to a server, until [Traffic.Stop] or the end of the test.
// Each rate is rounded up to a whole hundred.
func StartTraffic(tb testing.TB, to *Server, mix Mix) *Traffic {
	tb.Helper()
	conn := to.Dial(tb)
	ctx, cancel := context.WithCancel(tb.Context())
	tr := &Traffic{tb: tb, cancel: cancel, done: make(chan struct{}), refusals: map[string]int{}}
	go func() {
		defer close(tr.done)
		defer conn.Close()
		began := time.Now()
		tr.err = tr.run(ctx, conn, mix.streams())
		tr.took = time.Since(began)
	}()
	tb.Cleanup(func() { <-tr.done })
	return tr
}

func (tr *Traffic) run(ctx context.Context, conn *Conn, streams []stream) error {
	var batch []byte
	due := time.Now()
	for ctx.Err() == nil {
		if time.Since(due) > maxArrears {
			due = time.Now().Add(-maxArrears)
		}
		time.Sleep(time.Until(due))

		// A batch has all the ticks that are due, so that a long round trip does not lower the rate.
		batch = batch[:0]
		commands := 0
		for commands < fullBatch && !due.After(time.Now()) {
			for _, s := range streams {
				batch = s.appendTick(batch)
				commands += s.perTick()
			}
			due = due.Add(time.Second / ticksPerSecond)
		}

		if _, err := conn.Write(batch); err != nil {
			return err
		}
		if err := tr.readReplies(conn.in, commands); err != nil {
			return err
		}
	}
	return nil
}

func (s stream) perTick() int { return (s.perSecond + ticksPerSecond - 1) / ticksPerSecond }

func (s stream) appendTick(batch []byte) []byte {
	for range s.perTick() {
		key := lastTrafficKey.Add(1)
		batch = append(batch, s.verb...)
		batch = append(batch, " traffic:"...)
		batch = strconv.AppendInt(batch, key, 10)
		batch = append(batch, s.endings[key%int64(len(s.endings))]...)
	}
	return batch
}

func (tr *Traffic) readReplies(in *bufio.Reader, count int) error {
	for range count {
		line, err := in.ReadSlice('\n')
		if err != nil {
			return err
		}
		if string(line) == "NOT_FOUND\r\n" || string(line) == "STORED\r\n" {
			tr.answered.Add(1)
			continue
		}
		reply := strings.TrimSpace(string(line))
		if !strings.HasPrefix(reply, "SERVER_ERROR ") {
			return fmt.Errorf("a command for a new key was answered with %q", reply)
		}
		tr.refusals[reply]++
	}
	return nil
}

// Answered returns how many commands have been carried out so far.
func (tr *Traffic) Answered() int { return int(tr.answered.Load()) }

// Await waits until count more commands have been carried out. That may take any
// time on a slow machine, so it gives up only if the traffic stands still.
func (tr *Traffic) Await(count int) {
	tr.tb.Helper()
	target := tr.Answered() + count
	for seen := tr.Answered(); seen < target; seen = tr.Answered() {
		WaitFor(tr.tb, "the traffic to make progress", func() bool {
			select {
			case <-tr.done:
				tr.tb.Fatalf("the traffic has ended: %v", tr.err)
			default:
			}
			return tr.Answered() > seen
		})
	}
}

// A TrafficReport says what became of the commands.
type TrafficReport struct {
	Answered int
	// Refusals counts each SERVER_ERROR by its text.
	Refusals map[string]int
}

// Stop ends the traffic and logs the rate that it reached. The test fails if the connection broke.
func (tr *Traffic) Stop() TrafficReport {
	tr.tb.Helper()
	tr.cancel()
	<-tr.done
	if tr.err != nil {
		tr.tb.Fatalf("the traffic has ended: %v", tr.err)
	}
	rate := float64(tr.Answered()) / tr.took.Seconds()
	tr.tb.Logf("the traffic reached %.0f commands a second: %d were carried out, and the refusals were %v", rate, tr.Answered(), tr.refusals)
	return TrafficReport{Answered: tr.Answered(), Refusals: tr.refusals}
}
