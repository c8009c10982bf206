package e2e

import (
	"net"
	"strings"
	"syscall"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestSignalFinishesRepliesOwedAndExitsCleanly(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT} {
			t.Run(signal.String(), func(t *testing.T) {
				server := tg.start(t)
				idle, owed := server.Dial(t), server.Dial(t)
				ping(idle)
				reply := requestBacklog(owed)
				owed.Expect(reply) // this reply shows that the server has the requests

				testrig.Must(t, server.Signal(signal))
				testrig.WaitFor(t, "the listener to close", func() bool { return !accepts(server.Addr) })
				owed.Expect(strings.Repeat(reply, backlogReplies-1))
				for _, c := range []*testrig.Conn{owed, idle} {
					c.ExpectClosed()
					c.Close()
				}
				testrig.Must(t, server.Wait(testrig.Timeout))
			})
		}
	})
}

func TestClientThatNeverReadsCannotPreventExit(t *testing.T) {
	testrig.Long(t)
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		server := tg.start(t)
		c := server.Dial(t)
		c.Expect(requestBacklog(c))
		testrig.Must(t, server.Stop())
	})
}

func accepts(addr string) bool {
	conn, err := net.DialTimeout("tcp", addr, testrig.Timeout)
	if err != nil {
		return false
	}
	conn.Close()
	return true
}
