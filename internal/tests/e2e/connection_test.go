package e2e

import (
	"fmt"
	"io"
	"strings"
	"sync"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// A backlog is more replies than the kernel's socket buffers can hold.
const (
	backlogValueBytes = 500_000
	backlogReplies    = 40
)

// requestBacklog leaves the server owing replies to c, and returns what each must be.
func requestBacklog(c *testrig.Conn) (reply string) {
	value := patterned(backlogValueBytes)
	set(c, "big", value)
	c.Send(strings.Repeat("get big\r\n", backlogReplies))
	return valueBlock("big", value) + "END\r\n"
}

func TestSlowReaderGetsEveryByte(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		server := tg.start(t, "--threads", "1")
		slow, other := server.Dial(t), server.Dial(t)
		reply := requestBacklog(slow)
		for range backlogReplies {
			// Each round trip lets the server run into the full socket again.
			for range 10 {
				ping(other)
			}
			slow.Expect(reply)
		}
		ping(slow)
	})
}

func TestHalfClosedClientGetsItsReplies(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		server := tg.start(t)
		small := server.Dial(t)
		small.Send(setCommand("k", 0, "v") + "get k\r\nget unfinished")
		small.CloseWrite()
		small.Expect("STORED\r\n" + valueBlock("k", "v") + "END\r\n")
		small.ExpectClosed()

		large := server.Dial(t)
		reply := requestBacklog(large)
		large.CloseWrite()
		large.Expect(strings.Repeat(reply, backlogReplies))
		large.ExpectClosed()
	})
}

func TestQuitComesAfterEarlierRepliesAndBeforeLaterCommands(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		server := tg.start(t)
		c := server.Dial(t)
		reply := requestBacklog(c)
		c.Send("quit\r\n" + setCommand("late", 0, "v"))
		c.Expect(strings.Repeat(reply, backlogReplies))
		c.ExpectClosed()
		server.Dial(t).Exchange("get late\r\n", "END\r\n")
	})
}

func TestValueCutShortByACloseIsNotStored(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		server := tg.start(t)
		c := server.Dial(t)
		c.Send("set k 0 0 10\r\nhalf")
		c.CloseWrite()
		c.ExpectClosed()
		server.Dial(t).Exchange("get k\r\n", "END\r\n")
	})
}

func TestMultigetOfTenThousandKeys(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		var sets, keys, reply strings.Builder
		for i := range 10_000 {
			key, value := fmt.Sprintf("key:%060d", i), fmt.Sprint("value", i)
			keys.WriteString(" " + key)
			if i%7 != 0 {
				fmt.Fprintf(&sets, "set %s 0 0 %d noreply\r\n%s\r\n", key, len(value), value)
				reply.WriteString(valueBlock(key, value))
			}
		}
		c := tg.start(t).Dial(t)
		c.Send(sets.String())
		ping(c)
		c.Exchange("get"+keys.String()+"\r\n", reply.String()+"END\r\n")
		ping(c)
	})
}

func TestBusyConnectionDoesNotStarveOthers(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		server := tg.start(t, "--threads", "1")
		busy, other := server.Dial(t), server.Dial(t)

		// The flood lasts until busy is closed, so other is served during it or not at all.
		var wg sync.WaitGroup
		defer wg.Wait()
		defer busy.Close()
		wg.Go(func() {
			burst := []byte(strings.Repeat("get k\r\n", 10_000))
			for {
				if _, err := busy.Write(burst); err != nil {
					return
				}
			}
		})
		busy.Expect("END\r\n")
		wg.Go(func() { _, _ = io.Copy(io.Discard, busy) })
		for range 20 {
			ping(other)
		}
	})
}
