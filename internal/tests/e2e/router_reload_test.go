package e2e

import (
	"crypto/md5"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func askRouter(c *testrig.Conn, question string) string {
	c.Send("get __mcrouter__." + question + "\r\n")
	_, answer, _ := strings.Cut(c.Until("END"), "\r\n")
	return strings.TrimSuffix(answer, "\r\n")
}

func TestConfigReloadsUnderLoadAndABadOneChangesNothing(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	f := startFleet(t, 3)
	path := testrig.TempFile(t, f.config(`"PoolRoute|a"`))
	router := testrig.StartRouter(t, "-f", path, patience, "--threads", "2")
	r, c := startReaders(t, router, f...), router.Dial(t)
	replace := func(route string) { testrig.Must(t, os.Rename(testrig.TempFile(t, f.config(route)), path)) }
	waitForRoute := func(route string) {
		digest := fmt.Sprintf("%x", md5.Sum([]byte(f.config(route))))
		testrig.WaitFor(t, route, func() bool { return askRouter(c, "config_md5_digest") == digest })
	}
	for range 4 {
		for _, route := range []string{`"PoolRoute|all"`, `"AllSyncRoute|Pool|all"`, `"PoolRoute|a"`, `"PoolRoute|b"`} {
			replace(route)
			testrig.Must(t, router.Signal(syscall.SIGHUP))
			waitForRoute(route)
		}
	}
	replace(`"PoolRoute|c"`) // the router notices the change with no signal
	waitForRoute(`"PoolRoute|c"`)

	replace(`"PoolRoute|misspelt"`)
	testrig.WaitFor(t, "the mistake to be logged", func() bool { return strings.Contains(router.Output(), "misspelt") })
	set(c, "k", "v")
	f.expectHolders(t, "k", "2")
	r.expectNoMisses(t)
}

func TestReloadDoesNotLetAGetOvertakeASet(t *testing.T) {
	t.Parallel()
	f := startFleet(t, 2)
	path := testrig.TempFile(t, f.config(`"FailoverRoute|Pool|all"`))
	router := testrig.StartRouter(t, "-f", path, patience, "--threads", "1")
	c, other := router.Dial(t), router.Dial(t)
	f[0].Freeze(t)
	c.Send(setCommand("k", 0, "v"))
	testrig.WaitFor(t, "the set to leave", func() bool { return other.Stats("servers")[f[0].Addr+":requests"] == "1" })
	testrig.Must(t, os.Rename(testrig.TempFile(t, f.config(`"PoolRoute|b"`)), path))
	testrig.Must(t, router.Signal(syscall.SIGHUP))
	testrig.WaitFor(t, "the reload", func() bool { return other.Counter("num_servers") == 1 })
	c.Send("get k\r\n")
	ping(other) // the only thread has now read the get
	f[0].Kill()
	c.Expect("STORED\r\n" + valueBlock("k", "v") + "END\r\n")
}
