package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// A fleet is the servers behind a router. A config calls them $0, $1 and so on.
type fleet []*testrig.Server

func startFleet(t *testing.T, size int) (f fleet) {
	for range size {
		f = append(f, node.start(t, "--threads", "1"))
	}
	return f
}

func (f fleet) addrs() (addrs []string) {
	for _, server := range f {
		addrs = append(addrs, server.Addr)
	}
	return addrs
}

func (f fleet) flag() string { return "--servers=" + strings.Join(f.addrs(), ",") }

func (f fleet) expand(config string) string {
	for i, server := range f {
		config = strings.ReplaceAll(config, fmt.Sprint("$", i), server.Addr)
	}
	return config
}

// holders returns the numbers of the servers that have key, as in "02".
func (f fleet) holders(t *testing.T, key string) (numbers string) {
	for i, server := range f {
		c := server.Dial(t)
		if holds(c, key) {
			numbers += fmt.Sprint(i)
		}
		c.Close()
	}
	return numbers
}

func (f fleet) expectHolders(t *testing.T, key, want string) {
	t.Helper()
	if got := f.holders(t, key); got != want {
		t.Errorf("%s is on servers %q, want %q", key, got, want)
	}
}

func waitForState(t *testing.T, router *testrig.Conn, addr, state string) {
	t.Helper()
	testrig.WaitFor(t, addr+" to be "+state, func() bool { return router.Stats("servers")[addr+":state"] == state })
}

// waitForReplay returns once a router has deleted every key of which a server missed a write.
func waitForReplay(t *testing.T, router *testrig.Conn, addr string) {
	t.Helper()
	waitForState(t, router, addr, "up")
	testrig.WaitFor(t, "the replay to "+addr, func() bool { return router.Stats("servers")[addr+":missed_writes"] == "0" })
}

func expectServerError(t *testing.T, c *testrig.Conn, request string) {
	t.Helper()
	if got := c.Ask(request); !strings.HasPrefix(got, "SERVER_ERROR ") {
		t.Fatalf("%q: got %q, want a SERVER_ERROR", request, got)
	}
}

// serveEach calls serve for each connection to the address that it returns. It is
// to be called before the router starts, whose end then ends every connection.
func serveEach(t *testing.T, serve func(net.Conn)) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testrig.Must(t, err)
	var wg sync.WaitGroup
	t.Cleanup(func() {
		_ = listener.Close()
		wg.Wait()
	})
	wg.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			wg.Go(func() {
				defer conn.Close()
				serve(conn)
			})
		}
	})
	return listener.Addr().String()
}

// startScripted starts a server that passes a router's probes and takes its
// replayed deletes, and leaves every other line to answer.
func startScripted(t *testing.T, answer func(line string) (reply string, hangUp bool)) string {
	return serveEach(t, func(conn net.Conn) {
		lines := bufio.NewScanner(conn)
		for lines.Scan() {
			var reply string
			hangUp := false
			switch words := strings.Split(lines.Text(), " "); words[0] {
			case "version":
				reply = "VERSION 1.6.45\r\n"
			case "stats":
				reply = "END\r\n"
			case "mn":
				reply = "MN\r\n"
			case "md":
				reply = "NF " + words[len(words)-1] + "\r\n"
			default:
				reply, hangUp = answer(lines.Text())
			}
			if _, err := io.WriteString(conn, reply); err != nil || hangUp {
				return
			}
		}
	})
}
