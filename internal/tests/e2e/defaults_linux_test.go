package e2e

import (
	"net"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestTheNameAndTheEnvironmentDecideWhereItListens(t *testing.T) {
	if !testrig.EnterNamespace(t) {
		return
	}
	binary, everywhere := testrig.Binary(t), []string{"HEATSINK_LISTEN=*"}
	for name, tc := range map[string]struct {
		proc.Config
		wantsEverywhere bool
	}{
		"heatsink":                {proc.Config{Path: binary}, false},
		"a link":                  {proc.Config{Path: linkNamed(t, "memcached")}, true},
		"a link with -l":          {proc.Config{Path: linkNamed(t, "memcached"), Args: []string{"-l", "127.0.0.1"}}, false},
		"a link with an empty -l": {proc.Config{Path: linkNamed(t, "memcached"), Args: []string{"-l", ""}, Env: everywhere}, false},
		"a link named mcrouter":   {proc.Config{Path: linkNamed(t, "mcrouter"), Args: []string{"--config", `{"route": "NullRoute"}`}}, true},
		"the subcommand":          {proc.Config{Path: binary, Args: []string{"memcached"}}, true},
		"an image":                {proc.Config{Path: binary, Args: []string{"-m", "32"}, Env: everywhere}, true},
		"an image's router":       {proc.Config{Path: binary, Args: []string{"router", "--servers", "127.0.0.1:1"}, Env: everywhere}, true},
		"an image with a -l":      {proc.Config{Path: binary, Args: []string{"-l", "127.0.0.1"}, Env: everywhere}, false},
	} {
		port := testrig.FreePort(t)
		tc.Args = append(tc.Args, "-p", strconv.Itoa(port))
		tc.Addr = proc.Loopback(port)
		testrig.Start(t, tc.Config)
		conn, err := net.Dial("tcp", net.JoinHostPort(testrig.Mainland, strconv.Itoa(port)))
		if (err == nil) != tc.wantsEverywhere {
			t.Errorf("%s: a connection beyond loopback gives %v", name, err)
		}
		if err == nil {
			testrig.Must(t, conn.Close())
		}
	}
}

func TestMoreMemoryThanTheMachineHasIsWarnedOf(t *testing.T) {
	t.Parallel()
	var machine unix.Sysinfo_t
	testrig.Must(t, unix.Sysinfo(&machine))
	server := node.start(t, "-m", strconv.FormatUint(machine.Totalram>>20+1, 10))
	testrig.WaitFor(t, "a warning", func() bool { return strings.Contains(server.Output(), "may be killed as the cache fills") })
}
