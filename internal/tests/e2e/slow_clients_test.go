package e2e

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// These clients are slow and do nothing wrong. Their pauses are their speed, and not waits for anything.

const (
	hugeBytes = 4_000_000
	// slowSpan is longer than any client that has stopped may keep its room at first.
	slowSpan  = 4 * time.Second
	slowSteps = 40
)

// startRoomy starts a node for huge values, or a router in front of one with its usual timeout.
// The flags are for whichever the clients talk to.
func startRoomy(t *testing.T, front string, flags ...string) *testrig.Server {
	t.Helper()
	flags = append(flags, "-I", "5m")
	if front == "node" {
		return testrig.StartOnFreePort(t, testrig.PlainBinary(t), append(flags, "-m", "1024")...)
	}
	behind := startRoomy(t, "node")
	return testrig.StartOnFreePort(t, testrig.PlainBinary(t), append([]string{"router", "--servers", behind.Addr, patience}, flags...)...)
}

func onNodeAndRouter(t *testing.T, test func(t *testing.T, front string)) {
	testrig.Long(t)
	t.Parallel()
	for _, front := range []string{"node", "router"} {
		t.Run(front, func(t *testing.T) {
			t.Parallel()
			test(t, front)
		})
	}
}

// inSteps calls move with each piece of some bytes in turn, so that all take slowSpan.
func inSteps(data []byte, move func([]byte) (int, error)) error {
	for piece := range slices.Chunk(data, len(data)/slowSteps+1) {
		if _, err := move(piece); err != nil {
			return err
		}
		time.Sleep(slowSpan / slowSteps)
	}
	return nil
}

// expectAside is Expect for a goroutine other than the test's. It reads the first slowBytes slowly.
func expectAside(t *testing.T, c *testrig.Conn, want string, slowBytes int) {
	t.Helper()
	got := make([]byte, len(want))
	err := inSteps(got[:slowBytes], func(piece []byte) (int, error) { return io.ReadFull(c, piece) })
	if err == nil {
		_, err = io.ReadFull(c, got[slowBytes:])
	}
	if err != nil || string(got) != want {
		t.Errorf("a client got %s, and the error %v", testrig.Abbreviate(string(got)), err)
	}
}

func uploadSlowly(t *testing.T, server *testrig.Server, clients int, value string) {
	t.Helper()
	tail := []byte(value + "\r\n")
	var all sync.WaitGroup
	for i := range clients {
		c := server.Dial(t)
		c.Send(fmt.Sprintf("set blob%d 0 0 %d\r\n", i, len(value)))
		all.Go(func() {
			if err := inSteps(tail, c.Write); err != nil {
				t.Errorf("an upload failed: %v", err)
			}
			expectAside(t, c, "STORED\r\n", 0)
		})
	}
	all.Wait()
}

func TestSlowUploadsUseANodesFreeMemory(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	const clients = 60
	server, value := startRoomy(t, "node"), patterned(hugeBytes)
	c := server.Dial(t)
	budget := c.Counter("in_flight_limit_bytes")
	var uploads sync.WaitGroup
	uploads.Go(func() { uploadSlowly(t, server, clients, value) })
	defer uploads.Wait()
	testrig.WaitFor(t, "most of the uploads to have room at once", func() bool { return c.Counter("in_flight_bytes") > 45*hugeBytes })
	uploads.Wait()
	for i := range clients {
		expectValue(c, fmt.Sprint("blob", i), value)
	}
	testrig.WaitFor(t, "the loan to end", func() bool { return c.Counter("in_flight_limit_bytes") == budget })
}

func TestSlowUploadsThroughARouterAreStored(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	router, value := startRoomy(t, "router"), patterned(hugeBytes)
	uploadSlowly(t, router, 12, value)
	expectValue(router.Dial(t), "blob11", value)
}

func TestSlowUploadsWaitTheirTurnAndAreNotIdle(t *testing.T) {
	onNodeAndRouter(t, func(t *testing.T, front string) {
		server := startRoomy(t, front, leastBudget, "-o", "idle_timeout=1")
		uploadSlowly(t, server, 8, patterned(largeBytes))
		if c := server.Dial(t); c.Counter("in_flight_waits") == 0 {
			t.Error("no upload had to wait")
		}
	})
}

func TestAnUploadThatTricklesKeepsItsRoomWhileOthersWait(t *testing.T) {
	onNodeAndRouter(t, func(t *testing.T, front string) {
		server := startRoomy(t, front, leastBudget)
		slow, c, value := server.Dial(t), server.Dial(t), patterned(2*largeBytes)
		command := setCommand("slow", 0, value)
		slow.Send(command[:len(command)-slowSteps])
		testrig.WaitFor(t, "the set to take the room", func() bool { return c.Counter("in_flight_bytes") >= largeBytes })
		for range 2 {
			startMostOfASet(t, server.Dial(t), "waiter", value)
		}
		testrig.Must(t, inSteps([]byte(command[len(command)-slowSteps:]), slow.Write))
		slow.Expect("STORED\r\n")
	})
}

func TestSteadySlowReadersGetAllTheirValues(t *testing.T) {
	onNodeAndRouter(t, func(t *testing.T, front string) {
		const readers, slowBytes = 24, 300_000 * int(slowSpan/time.Second)
		server, value := startRoomy(t, front, "--in-flight-memory=32m"), patterned(hugeBytes)
		c := server.Dial(t)
		set(c, "k", value)
		want := strings.Repeat(valueBlock("k", value), 4) + "END\r\n"
		var clients []*testrig.Conn
		for range readers {
			// A pooled connection has been used before, so its buffers have grown.
			reader := server.Dial(t)
			expectValue(reader, "k", value)
			clients = append(clients, reader)
		}
		var all sync.WaitGroup
		for _, reader := range clients {
			reader.Send("get k k k k\r\n")
			all.Go(func() { expectAside(t, reader, want, slowBytes) })
		}
		all.Wait()
		if c.Counter("in_flight_waits") == 0 {
			t.Error("no reader had to wait")
		}
	})
}

// holdRoom has clients ask for a key many times and read nothing, and returns once they hold so many bytes.
func holdRoom(t *testing.T, server *testrig.Server, clients int, key string, bytes int64) {
	t.Helper()
	for range clients {
		hog := server.Dial(t)
		hog.ShrinkBuffers()
		hog.Send(strings.Repeat("get "+key+"\r\n", 12))
	}
	c := server.Dial(t)
	testrig.WaitFor(t, "the clients to hold room", func() bool { return c.Counter("in_flight_bytes") >= bytes })
}

func TestAFastReaderDoesNotWaitForTwelveSlowOnes(t *testing.T) {
	onNodeAndRouter(t, func(t *testing.T, front string) {
		server, value := startRoomy(t, front), patterned(hugeBytes)
		c := server.Dial(t)
		set(c, "k", value)
		holdRoom(t, server, 12, "k", 12*hugeBytes/10)
		for range 10 {
			expectValue(c, "k", value)
		}
		if waits := c.Counter("in_flight_waits"); waits > 0 {
			t.Errorf("%d transfers had to wait", waits)
		}
	})
}

func TestGetsThatWaitOnAPromiseHoldUpNobodyWhileMemoryIsTight(t *testing.T) {
	onNodeAndRouter(t, func(t *testing.T, front string) {
		const waiters = 8
		server, big := startRoomy(t, front, leastBudget, "--threads=1"), patterned(300_000)
		owner, bystander := server.Dial(t), server.Dial(t)
		set(owner, "big", big)
		set(owner, "huge", patterned(largeBytes))
		set(owner, "small", "x")
		owner.Exchange("mg promised N120\r\n", "HD W\r\n")
		clients := []*testrig.Conn{bystander}
		for range waiters {
			clients = append(clients, server.Dial(t))
		}
		for _, c := range clients {
			expectValue(c, "big", big)
		}
		holdRoom(t, server, 12, "huge", largeBytes)
		for _, waiter := range clients[1:] {
			waiter.Send("mg promised v w60000\r\n")
		}
		testrig.WaitFor(t, "all of the gets to wait", func() bool { return owner.Counter("curr_waiters") == waiters })
		expectValue(bystander, "small", "x")
		set(owner, "promised", "y")
		for _, waiter := range clients[1:] {
			waiter.Expect("VA 1\r\ny\r\n")
		}
	})
}

// The second value comes when the router has no room to hold it, so it is fetched twice.
func TestALeaseIsNotLostWithAValueThatARouterHadNoRoomFor(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	server, value := startRoomy(t, "router", leastBudget), patterned(hugeBytes)
	owner, c := server.Dial(t), server.Dial(t)
	set(owner, "stale", value)
	owner.Exchange("md stale I\r\n", "HD\r\n")
	owner.Exchange("mg promised N120\r\n", "HD W\r\n")
	c.Send("mg promised v w60000\r\nmg stale v\r\n")
	testrig.WaitFor(t, "the first get to wait", func() bool { return owner.Counter("curr_waiters") == 1 })
	set(owner, "promised", "y")
	c.Expect(fmt.Sprintf("VA 1\r\ny\r\nVA %d X W\r\n%s\r\n", hugeBytes, value))
}

// A line's length is not known until it ends, so each of these holds room while it waits for more.
func TestLongLinesThatOutgrowTheBudgetTogetherAreAllAnswered(t *testing.T) {
	onNodeAndRouter(t, func(t *testing.T, front string) {
		server := startRoomy(t, front, leastBudget)
		line := []byte("get" + strings.Repeat(" "+strings.Repeat("k", 249), 8000) + "\r\n")
		var all sync.WaitGroup
		for range 6 {
			c := server.Dial(t)
			all.Go(func() {
				if err := inSteps(line, c.Write); err != nil {
					t.Errorf("sending the line: %v", err)
				}
				expectAside(t, c, "END\r\n", 0)
			})
		}
		all.Wait()
		awaitEmptyBudget(t, server.Dial(t))
	})
}

func TestTheKeyAPIWaitsForASlowUploadAndNotForOneThatHasStopped(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	site := proc.Loopback(testrig.FreePort(t))
	server, value := startRoomy(t, "node", leastBudget, "--http", site), patterned(2*largeBytes)
	c := server.Dial(t)
	startPut := func(key string) *testrig.Conn {
		visitor := testrig.Dial(t, "tcp", site)
		visitor.Send(fmt.Sprintf("PUT /keys/%s HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/octet-stream\r\n"+
			"Content-Length: %d\r\n\r\n%s", key, len(value), value[:100]))
		return visitor
	}
	expectStatus := func(visitor *testrig.Conn, status int) {
		visitor.Expect(fmt.Sprintf("HTTP/1.1 %d ", status))
	}

	stopped := startPut("stopped")
	testrig.WaitFor(t, "the first upload to take the room", func() bool { return c.Counter("in_flight_bytes") >= largeBytes })
	slow := startPut("slow")
	expectStatus(stopped, http.StatusRequestTimeout)

	startPut("waiter")
	testrig.Must(t, inSteps([]byte(value[100:200]), slow.Write))
	slow.Send(value[200:])
	expectStatus(slow, http.StatusNoContent)
	expectValue(c, "slow", value)
}

// keepRoomTaken has a client fill a share of the least budget with a value, and go on sending that
// a byte at a time until the test ends.
func keepRoomTaken(t *testing.T, server *testrig.Server) {
	t.Helper()
	slow, c := server.Dial(t), server.Dial(t)
	slow.Send(fmt.Sprintf("set slow 0 0 %d\r\n", 2*largeBytes))
	var sending sync.WaitGroup
	sending.Go(func() {
		for t.Context().Err() == nil {
			_, _ = slow.Write([]byte("x")) // A failure shows when the room is not kept.
			time.Sleep(slowSpan / slowSteps)
		}
	})
	t.Cleanup(sending.Wait)
	testrig.WaitFor(t, "the set to take the room", func() bool { return c.Counter("in_flight_bytes") >= largeBytes })
}

func TestClientsThatLeaveWhileTheyWaitForRoomLockNobodyOut(t *testing.T) {
	onNodeAndRouter(t, func(t *testing.T, front string) {
		const places = 8
		server := startRoomy(t, front, leastBudget, "-c", fmt.Sprint(places))
		c := server.Dial(t)
		keepRoomTaken(t, server)
		before := c.Counter("curr_connections")
		awaitWaiters := func(n int64) {
			testrig.WaitFor(t, fmt.Sprint(n, " waiters"), func() bool { return c.Counter("in_flight_waiting") == n })
		}

		seenToLeave := server.Dial(t)
		seenToLeave.Send(fmt.Sprintf("set k 0 0 %d\r\n", largeBytes))
		awaitWaiters(1)
		seenToLeave.Close()
		testrig.WaitFor(t, "its place to be free", func() bool { return c.Counter("curr_connections") <= before })
		awaitWaiters(0)

		// These look just as they would if they had closed their sockets with the rest of a value unsent.
		free := places - c.Counter("curr_connections")
		for range free {
			startMostOfASet(t, server.Dial(t), "k", patterned(largeBytes))
		}
		awaitWaiters(free)
		testrig.WaitFor(t, "a new client to be served", func() bool {
			newcomer := server.Dial(t)
			defer newcomer.Close()
			_, _ = io.WriteString(newcomer, "mn\r\n") // A refusal shows in the reply.
			reply := make([]byte, 2)
			_, err := io.ReadFull(newcomer, reply)
			return err == nil && string(reply) == "MN"
		})
		awaitWaiters(free - 1)
	})
}

func TestAWaitForAPromiseEndsIfItHoldsTheRoomThatOthersNeed(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	router := startRoomy(t, "router", leastBudget, "--stampede", "page:", "--stampede-wait", "60s")
	winner, waiter := router.Dial(t), router.Dial(t)
	winner.Exchange("get page:1\r\n", "END\r\n")
	waiter.Send("get page:1" + strings.Repeat(" "+strings.Repeat("k", 249), 8000) + "\r\n")
	testrig.WaitFor(t, "the long line to wait", func() bool { return winner.Counter("curr_waiters") == 2 })
	set(winner, "other", patterned(largeBytes))
	waiter.Expect("END\r\n")
}
