package e2e

import (
	"fmt"
	"slices"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/testrig"
)

func TestMain(m *testing.M) { testrig.Main(m) }

// target is something that looks like one memcached to a client.
type target struct {
	name  string
	start func(tb testing.TB, args ...string) *testrig.Server
}

var (
	node      = target{"node", testrig.StartNode}
	memcached = target{"memcached", testrig.StartMemcached}

	// heatsinks are all the ways in which Heatsink serves clients.
	heatsinks = []target{node}
	// everyServer is for tests of the protocol and of connections.
	everyServer = append(slices.Clone(heatsinks), memcached)
	// stores is for tests of what only the holder of the items does.
	stores = []target{node, memcached}
)

func (tg target) isMemcached() bool { return tg.name == memcached.name }

// forEach runs test in parallel against each target.
func forEach(t *testing.T, targets []target, test func(*testing.T, target)) {
	t.Parallel()
	for _, tg := range targets {
		t.Run(tg.name, func(t *testing.T) {
			t.Parallel()
			test(t, tg)
		})
	}
}

func setCommand(key string, exptime int64, value string) string {
	return fmt.Sprintf("set %s 0 %d %d\r\n%s\r\n", key, exptime, len(value), value)
}

// valueBlock is one item of the reply to a get.
func valueBlock(key, value string) string {
	return fmt.Sprintf("VALUE %s 0 %d\r\n%s\r\n", key, len(value), value)
}

func set(c *testrig.Conn, key, value string) {
	c.Exchange(setCommand(key, 0, value), "STORED\r\n")
}

func expectValue(c *testrig.Conn, key, value string) {
	c.Exchange("get "+key+"\r\n", valueBlock(key, value)+"END\r\n")
}

func holds(c *testrig.Conn, key string) bool {
	c.Send("get " + key + "\r\n")
	return c.Until("END") != ""
}

// ping is a round trip that also proves that no other reply was pending.
func ping(c *testrig.Conn) { c.Exchange("mn\r\n", "MN\r\n") }

// patterned returns a value in which a lost or repeated stretch shows.
func patterned(size int) string {
	value := make([]byte, 0, size+16)
	for len(value) < size {
		value = fmt.Appendf(value, "%d,", len(value))
	}
	return string(value[:size])
}
