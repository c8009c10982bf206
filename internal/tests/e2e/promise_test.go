package e2e

import (
	"bufio"
	"fmt"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// eachWaitingPlace runs a test against all that can hold a get with w.
func eachWaitingPlace(t *testing.T, test func(t *testing.T, s *testrig.Server)) {
	routerOver := func(t *testing.T, s *testrig.Server) *testrig.Server {
		return testrig.StartRouter(t, "--servers", s.Addr, "--threads=2", "-t", "5000")
	}
	for name, start := range map[string]func(*testing.T) *testrig.Server{
		"node":                  func(t *testing.T) *testrig.Server { return testrig.StartNode(t, "-t", "2") },
		"router":                func(t *testing.T) *testrig.Server { return routerOver(t, testrig.StartNode(t)) },
		"router over memcached": func(t *testing.T) *testrig.Server { return routerOver(t, testrig.StartMemcached(t)) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, start(t))
		})
	}
}

func awaitWaiters(t *testing.T, conn *testrig.Conn, want int64) {
	t.Helper()
	testrig.WaitFor(t, fmt.Sprint(want, " waiters"), func() bool { return conn.Counter("curr_waiters") == want })
}

// startWaiters returns once they are all asleep.
func startWaiters(t *testing.T, s *testrig.Server, count int, request string) (waiters []*testrig.Conn) {
	t.Helper()
	for range count {
		conn := s.Dial(t)
		conn.Send(request)
		waiters = append(waiters, conn)
	}
	awaitWaiters(t, s.Dial(t), int64(count))
	return waiters
}

// firstLines reads a line from each connection, and gives them as they come.
func firstLines(conns []*testrig.Conn) <-chan string {
	lines := make(chan string, len(conns))
	for _, conn := range conns {
		go func() {
			line, _ := bufio.NewReader(conn).ReadString('\n') // an error shows as a short line
			lines <- strings.TrimSpace(line)
		}()
	}
	return lines
}

func TestWaitersGetTheValueInOrderWhileOthersAreServed(t *testing.T) {
	eachWaitingPlace(t, func(t *testing.T, s *testrig.Server) {
		winner := s.Dial(t)
		winner.Exchange("mg k v N60 w60000\r\n", "VA 0 W\r\n\r\n")
		waiters := startWaiters(t, s, 50, "mn\r\nmg k v N60 w60000 Oa\r\nmg other v\r\nmn\r\n")
		winner.Exchange("get absent\r\nms k 2\r\nhi\r\n", "END\r\nHD\r\n")
		for _, waiter := range waiters {
			waiter.Expect("MN\r\nVA 2 Oa\r\nhi\r\nEN\r\nMN\r\n")
		}
		awaitWaiters(t, winner, 0)
	})
}

func TestAWaitEndsWithItsTimeOrItsClientAndSparesAValue(t *testing.T) {
	eachWaitingPlace(t, func(t *testing.T, s *testrig.Server) {
		conn := s.Dial(t)
		conn.Exchange("mg k N60\r\nmg k N60 w30\r\nmg absent w60000\r\n", "HD W\r\nHD Z\r\nEN\r\n")
		conn.Exchange("ms old 1\r\nv\r\nmd old I\r\nmg old\r\nmg old w60000\r\n", "HD\r\nHD\r\nHD X W\r\nHD Z X\r\n")
		conn.Exchange("mg k wx\r\n", "CLIENT_ERROR bad token in command line format\r\n")
		waiters := startWaiters(t, s, 2, "mg k N60 w60000\r\n")
		waiters[0].Close()
		waiters[1].CloseWrite()
		waiters[1].Expect("HD Z\r\n")
		awaitWaiters(t, conn, 0)
	})
}

func TestExactlyOneWaiterInheritsAndTheOldTokenIsVoid(t *testing.T) {
	testrig.Long(t)
	eachWaitingPlace(t, func(t *testing.T, s *testrig.Server) {
		conn := s.Dial(t)
		token := strings.Fields(conn.Ask("mg k c N60\r\n"))[1][1:]
		lines := firstLines(startWaiters(t, s, 10, "mg k s N2 w60000\r\n"))
		conn.Exchange("md k C"+token+"\r\n", "HD\r\n")
		for _, cause := range []string{"it was given up", "it lapsed"} {
			if line := <-lines; line != "HD s0 W" {
				t.Fatalf("after %s, a waiter got %q", cause, line)
			}
		}
		conn.Exchange("ms k 3 C"+token+"\r\nold\r\nms k 1\r\nv\r\n", "EX\r\nHD\r\n")
		for range 8 {
			if line := <-lines; line != "HD s1" {
				t.Errorf("a waiter got %q", line)
			}
		}
	})
}

func eachStampedeRouter(t *testing.T, wait string, test func(t *testing.T, s *testrig.Server)) {
	for name, start := range map[string]func(testing.TB, ...string) *testrig.Server{"node": testrig.StartNode, "memcached": testrig.StartMemcached} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, testrig.StartRouter(t, "--servers", start(t).Addr, "--threads=2", "-t", "5000", "--stampede=db:", "--stampede-wait="+wait))
		})
	}
}

func TestPlainClientsWaitForAnAddAndInheritFromADeadWinner(t *testing.T) {
	eachStampedeRouter(t, "1m", func(t *testing.T, s *testrig.Server) {
		winner, other := s.Dial(t), s.Dial(t)
		winner.Exchange("get db:k db:k\r\nget db:k free\r\n", "END\r\nEND\r\n")
		other.Exchange("get free\r\nme db:k\r\n", "END\r\nEN\r\n")
		var waiters []*testrig.Conn
		for range 10 {
			waiters = append(waiters, s.Dial(t))
			waiters[len(waiters)-1].Send("get db:k\r\n")
		}
		awaitWaiters(t, other, 11)
		lines := firstLines(waiters)
		winner.Close()
		if line := <-lines; line != "END" {
			t.Fatalf("the heir got %q", line)
		}
		other.Exchange("get db:k\r\nadd db:k 0 0 1\r\nv\r\n", "END\r\nSTORED\r\n") // the client does not wait for its own write
		for range 9 {
			if line := <-lines; line != "VALUE db:k 0 1" {
				t.Errorf("a waiter got %q", line)
			}
		}
		awaitWaiters(t, other, 0)
	})
}

func TestMultigetsDoNotWaitForEachOther(t *testing.T) {
	eachStampedeRouter(t, "1m", func(t *testing.T, s *testrig.Server) {
		s.Dial(t).Exchange("get db:a\r\n", "END\r\n")
		s.Dial(t).Exchange("get db:a db:b\r\n", "END\r\n")
	})
}

func TestAKeyThatIsNeverFilledStopsMakingReadersWait(t *testing.T) {
	eachStampedeRouter(t, "100ms", func(t *testing.T, s *testrig.Server) {
		conns := []*testrig.Conn{s.Dial(t), s.Dial(t), s.Dial(t)}
		testrig.WaitFor(t, "thirty gets with no promise or wait", func() bool {
			before := conns[0].Counter("promise_waits") + conns[0].Counter("promises_won")
			for i := range 30 {
				conns[i%len(conns)].Exchange("get db:never\r\n", "END\r\n")
			}
			return conns[0].Counter("promise_waits")+conns[0].Counter("promises_won") == before
		})
	})
}
