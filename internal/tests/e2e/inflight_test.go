package e2e

import (
	"fmt"
	"io"
	"strings"
	"sync"
	"testing"

	"github.com/bradfitz/gomemcache/memcache"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const (
	largeBytes    = 1_000_000
	noMemoryToSet = "SERVER_ERROR out of memory storing object"
	// leastBudget lets two large values at a time come from clients, or go to them.
	leastBudget = "--in-flight-memory=4m"
)

var budgeted = []target{node, routedNodes}

// startMostOfASet returns the function that sends the rest of the set. The server need not be reading.
func startMostOfASet(t *testing.T, c *testrig.Conn, key, value string) (finish func()) {
	t.Helper()
	command := setCommand(key, 0, value)
	most := len(command) * 9 / 10
	sent := make(chan struct{})
	go func() {
		defer close(sent)
		_, _ = io.WriteString(c, command[:most]) // a failure shows in the reply
	}()
	t.Cleanup(func() {
		c.Close()
		<-sent
	})
	return func() {
		<-sent
		c.Send(command[most:])
	}
}

func awaitEmptyBudget(t *testing.T, c *testrig.Conn) {
	t.Helper()
	testrig.WaitFor(t, "the budget to be given back", func() bool {
		return c.Counter("in_flight_bytes") == 0 && c.Counter("in_flight_waiting") == 0
	})
}

func TestHundredsOfStalledClientsCostBoundedMemory(t *testing.T) {
	testrig.Long(t)
	needLinux(t)
	const crowd, withRoom, maxResidentBytes = 600, 20, 160e6
	value := patterned(largeBytes)
	stalls := map[string]func(*testing.T, *testrig.Conn){
		"in a set": func(t *testing.T, c *testrig.Conn) { t.Helper(); startMostOfASet(t, c, "other", value) },
		"in a get": func(_ *testing.T, c *testrig.Conn) { c.Send(strings.Repeat("get big\r\n", 8)) },
	}
	for name, stall := range stalls {
		for _, front := range []string{"node", "router"} {
			t.Run(front+" "+name, func(t *testing.T) {
				server := testrig.StartOnFreePort(t, testrig.PlainBinary(t), "-m", "64")
				if front == "router" {
					server = testrig.StartOnFreePort(t, testrig.PlainBinary(t), "router", "--servers", server.Addr, patience)
				}
				c := server.Dial(t)
				storeMegabytes(c, 70)
				set(c, "big", value)
				set(c, "small", "here")

				var clients []*testrig.Conn
				for range crowd {
					client := server.Dial(t)
					client.ShrinkBuffers()
					stall(t, client)
					clients = append(clients, client)
				}
				testrig.WaitFor(t, "most of the crowd to wait, and those with room to lose it", func() bool {
					expectValue(c, "small", "here")
					return c.Counter("in_flight_waits") > crowd/2 && c.Counter("in_flight_refusals")+c.Counter("stalled_kicks") > withRoom
				})
				// A healthy client does not wait until all of the crowd have been found out.
				set(c, "big", value)
				expectValue(c, "big", value)
				usage, err := server.Usage()
				testrig.Must(t, err)
				if usage.PeakResidentBytes > maxResidentBytes {
					t.Errorf("resident memory peaked at %d MB, want under 160", usage.PeakResidentBytes/1e6)
				}

				for _, client := range clients {
					client.Close()
				}
				awaitEmptyBudget(t, c)
				expectValue(c, "big", value)
			})
		}
	}
}

// A small get shares the link to the server, and waits for every value that is asked for before it.
func TestARouterFetchesLittleForClientsThatDoNotRead(t *testing.T) {
	testrig.Long(t)
	const crowd, getsEach = 200, 50
	backend := testrig.StartOnFreePort(t, testrig.PlainBinary(t))
	router := testrig.StartOnFreePort(t, testrig.PlainBinary(t), "router", "--servers", backend.Addr, patience)
	c := router.Dial(t)
	set(c, "big", patterned(largeBytes))
	set(c, "small", "here")
	for range crowd {
		client := router.Dial(t)
		client.ShrinkBuffers()
		client.Send(strings.Repeat("get big\r\n", getsEach))
	}
	testrig.WaitFor(t, "a stalled client to be closed", func() bool { return c.Counter("stalled_kicks") > 0 })
	expectValue(c, "small", "here")
	if fetched, most := backend.Dial(t).Counter("cmd_get"), crowd*getsEach/5; int(fetched) > most {
		t.Errorf("the router fetched %d values before the small one, want at most %d", fetched, most)
	}
}

func TestAStalledSetGivesWayAndIsRefusedCleanly(t *testing.T) {
	testrig.Long(t)
	forEach(t, budgeted, func(t *testing.T, tg target) {
		server := tg.start(t, leastBudget, "-I", "2m")
		c, stalled, value := server.Dial(t), server.Dial(t), patterned(largeBytes)
		set(c, "stalled", "old")
		finish := startMostOfASet(t, stalled, "stalled", value+value)
		testrig.WaitFor(t, "the set to take the room", func() bool { return c.Counter("in_flight_bytes") >= largeBytes })

		set(c, "next", value)
		finish()
		stalled.Expect(noMemoryToSet + "\r\n")
		if holds(stalled, "stalled") {
			t.Error("the refused set left the value that it was to replace")
		}
		expectValue(stalled, "next", value)
		awaitEmptyBudget(t, c)
	})
}

func TestAStalledSetKeepsItsRoomWhileNobodyWantsIt(t *testing.T) {
	testrig.Long(t)
	forEach(t, budgeted, func(t *testing.T, tg target) {
		server := tg.start(t, "--in-flight-memory=8m")
		c, stalled, value := server.Dial(t), server.Dial(t), patterned(largeBytes)
		finish := startMostOfASet(t, stalled, "slow", value)
		start := c.Counter("uptime")
		testrig.WaitFor(t, "longer than a sender may stop while others wait", func() bool {
			set(c, "medium", value[:50_000])
			return c.Counter("uptime") > start+3
		})
		finish()
		stalled.Expect("STORED\r\n")
		expectValue(c, "slow", value)
	})
}

func TestAClientThatDoesNotReadGivesWay(t *testing.T) {
	testrig.Long(t)
	forEach(t, budgeted, func(t *testing.T, tg target) {
		server := tg.start(t, leastBudget)
		c, value := server.Dial(t), patterned(largeBytes)
		set(c, "big", value)
		for range 8 {
			stalled := server.Dial(t)
			stalled.ShrinkBuffers()
			stalled.Send(strings.Repeat("get big\r\n", 50))
		}
		testrig.WaitFor(t, "a stalled client to be closed", func() bool { return c.Counter("stalled_kicks") > 0 })
		expectValue(c, "big", value)
	})
}

// Each client's values are its own, so a torn or misdirected one shows.
func TestLargeValuesTakeTurnsInASmallBudget(t *testing.T) {
	testrig.Long(t)
	forEach(t, budgeted, func(t *testing.T, tg target) {
		server := tg.start(t, leastBudget)
		exchangeLargeValues(t, server, 6, 5)
		c := server.Dial(t)
		awaitEmptyBudget(t, c)
	})
}

// startPlainCluster returns a router with its usual timeout, which the race detector would make it miss.
func startPlainCluster(t *testing.T) *testrig.Server {
	t.Helper()
	cluster := testrig.NewCluster(t, "-m", "256")
	for range 3 {
		n := cluster.Plan("127.0.0.1", nil)
		n.Program = testrig.PlainBinary(t)
		cluster.Restart(n)
	}
	cluster.AwaitReady()
	return testrig.StartOnFreePort(t, testrig.PlainBinary(t), "router", "--join", cluster.Addrs()[0])
}

func TestACrowdOfLargeSetsDoesNotPassForADeadNode(t *testing.T) {
	testrig.Long(t)
	exchangeLargeValues(t, startPlainCluster(t), 20, 10)
}

// exchangeLargeValues has clients set large values at once, and read them back.
func exchangeLargeValues(t *testing.T, server *testrig.Server, clients, rounds int) {
	t.Helper()
	pattern := patterned(largeBytes)
	var all sync.WaitGroup
	for i := range clients {
		all.Go(func() {
			client := memcache.New(server.Addr)
			client.Timeout = testrig.Timeout
			defer client.Close()
			key := fmt.Sprint("large", i)
			var value string
			for round := range rounds {
				value = fmt.Sprint(key, " ", round) + pattern
				if err := client.Set(&memcache.Item{Key: key, Value: []byte(value)}); err != nil {
					t.Errorf("setting %s: %v", key, err)
				}
			}
			items, err := client.GetMulti([]string{key, "absent", key})
			if err != nil || items[key] == nil || string(items[key].Value) != value {
				t.Errorf("%s is not as it was set; the error is %v", key, err)
			}
		})
	}
	all.Wait()
}

// A value that has wholly arrived is read straight into the store, so each of these is sent to a frozen node.
func TestALargeValueThatHasArrivedWholeMeansTheSameAsAnyOther(t *testing.T) {
	t.Parallel()
	server := node.start(t)
	value := patterned(100_000)
	packet := testrig.Packet{Opcode: 0x01, Extras: string(make([]byte, 8)), Key: "k", Value: value}
	for name, c := range map[string]struct{ send, reply, holds string }{
		"set":       {setCommand("k", 0, value), "STORED\r\n", value},
		"noreply":   {"set k 0 0 100000 noreply\r\n" + value + "\r\nmn\r\n", "MN\r\n", value},
		"two sets":  {setCommand("k", 0, value[1:]) + setCommand("k", 0, value), "STORED\r\nSTORED\r\n", value},
		"meta":      {"ms k 100000 s\r\n" + value + "\r\n", "HD s100000\r\n", value},
		"binary":    {packet.Wire(), "\x81\x01\x00\x00\x00\x00\x00\x00", value},
		"append":    {"append k 0 0 100000\r\n" + value + "\r\n", "STORED\r\n", "old" + value},
		"add":       {"add k 0 0 100000\r\n" + value + "\r\nmn\r\n", "NOT_STORED\r\nMN\r\n", "old"},
		"bad chunk": {"set k 0 0 100000\r\n" + value + "xxmn\r\n", "CLIENT_ERROR bad data chunk\r\nMN\r\n", "old"},
	} {
		t.Run(name, func(t *testing.T) {
			checker, client := server.Dial(t), server.Dial(t)
			set(checker, "k", "old")
			thaw := server.Freeze(t)
			client.Send(c.send)
			thaw()
			client.Expect(c.reply)
			expectValue(checker, "k", c.holds)
		})
	}
}

func TestALargeReplyThatIsHeldUpIsNotTornByALaterWrite(t *testing.T) {
	t.Parallel()
	server := node.start(t, "-I", "8m", "-m", "128")
	reader, writer := server.Dial(t), server.Dial(t)
	first := patterned(8_000_000)
	set(writer, "k", first)
	reader.Exchange("get k\r\n", "VALUE k 0 8000000\r\n")
	set(writer, "k", strings.Repeat("x", len(first)))
	reader.Expect(first + "\r\nEND\r\n")
}

// Deadlines pass while the replies before them are on their way.
func TestACrowdOfLargeGetsDoesNotPassForADeadNode(t *testing.T) {
	testrig.Long(t)
	const clients, depth = 30, 20
	router := startPlainCluster(t)
	value := patterned(largeBytes)
	set(router.Dial(t), "big", value)
	want := strings.Repeat(valueBlock("big", value)+"END\r\n", depth) + "STORED\r\n"
	var all sync.WaitGroup
	for i := range clients {
		c := router.Dial(t)
		c.Send(strings.Repeat("get big\r\n", depth) + setCommand(fmt.Sprint("after", i), 0, "v"))
		all.Go(func() {
			got := make([]byte, len(want))
			if _, err := io.ReadFull(c, got); err != nil || string(got) != want {
				t.Errorf("a client's replies are not all hits; the error is %v", err)
			}
		})
	}
	all.Wait()
	if log := router.Output(); strings.Contains(log, "garbled") {
		t.Errorf("the router logged:\n%s", log)
	}
}
