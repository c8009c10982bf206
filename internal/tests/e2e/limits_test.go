package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const (
	maxLineBytes    = 8 << 10
	maxGetLineBytes = 4 << 20
)

// paddedLine returns a command line of size bytes, with its CRLF.
func paddedLine(command string, size int) string {
	return command + strings.Repeat(" ", size-len(command)-2) + "\r\n"
}

func TestOverlongLineIsRefusedAndClosed(t *testing.T) {
	testrig.Long(t)
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		server := tg.start(t)
		for _, tc := range []struct {
			command, reply string
			limit          int
		}{
			{"delete k", "NOT_FOUND\r\n", maxLineBytes},
			{"get k", "END\r\n", maxGetLineBytes},
			{"gat 0 k", "END\r\n", maxGetLineBytes},
		} {
			t.Run(tc.command, func(t *testing.T) {
				overlong := paddedLine(tc.command, tc.limit+16)
				for _, input := range []string{overlong, strings.TrimSuffix(overlong, "\r\n")} {
					c := server.Dial(t)
					c.Exchange(paddedLine(tc.command, tc.limit), tc.reply)
					c.Exchange("mn\r\n"+input, "MN\r\nCLIENT_ERROR line too long\r\n")
					c.ExpectClosed()
				}
			})
		}
	})
}

func TestOneConnectionTooManyIsRefused(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		const limit = 30
		server := tg.start(t, "-c", fmt.Sprint(limit))
		first := server.Dial(t)
		testrig.WaitFor(t, "the start-up probe to leave", func() bool { return first.Counter("curr_connections") == 1 })
		var last *testrig.Conn
		for range limit - 1 {
			last = server.Dial(t)
			ping(last)
		}

		extra := server.Dial(t)
		extra.Expect("ERROR Too many open connections\r\n")
		extra.ExpectClosed()
		if n := first.Counter("rejected_connections"); n != 1 {
			t.Errorf("rejected_connections = %d, want 1", n)
		}

		last.Close()
		testrig.WaitFor(t, "a free place", func() bool { return first.Counter("curr_connections") < limit })
		ping(server.Dial(t))
	})
}

func TestRunningOutOfDescriptorsGetsClientsRefusedAtOnce(t *testing.T) {
	needLinux(t)
	t.Parallel()
	const limit = 48
	prlimit, lowLimit := testrig.Program(t, "prlimit", "util-linux"), fmt.Sprint("--nofile=", limit)

	t.Run("known at start", func(t *testing.T) {
		// Root could raise the limit, so the server must not be root, or must lose that right.
		args := []string{lowLimit, testrig.Binary(t), "--threads", "1"}
		if os.Geteuid() == 0 {
			args = slices.Insert(args, 1, testrig.Program(t, "setpriv", "util-linux"), "--bounding-set=-sys_resource")
		}
		tooLow := exec.CommandContext(t.Context(), prlimit, slices.Concat([]string{"--nofile=16"}, args[1:], []string{"-p", "-1"})...)
		if output, err := tooLow.CombinedOutput(); err == nil || !strings.Contains(string(output), "none for clients") {
			t.Errorf("with no descriptor for a client: got %q, %v", output, err)
		}

		server := testrig.StartOnFreePort(t, prlimit, args...)
		expectQuickRefusals(t, server, 2*limit)
		if !strings.Contains(server.Output(), `"clients": 16`) {
			t.Errorf("the log does not give the real limit:\n%s", server.Output())
		}
	})
	t.Run("met later", func(t *testing.T) {
		server := testrig.StartNode(t, "--threads", "1")
		testrig.Run(t, "", prlimit, lowLimit, "--pid", fmt.Sprint(server.PID()))
		expectQuickRefusals(t, server, 2*limit)
	})
}

// expectQuickRefusals connects more clients than a server can take. Each must be served or refused.
func expectQuickRefusals(t *testing.T, server *testrig.Server, clients int) {
	t.Helper()
	first := server.Dial(t)
	set(first, "k", "v")
	var crowd []*testrig.Conn
	replies := map[string]int{}
	for range clients {
		c := server.Dial(t)
		replies[c.Ask("mn\r\n")]++
		crowd = append(crowd, c)
	}
	if served, refused := replies["MN"], replies["ERROR Too many open connections"]; served == 0 || refused == 0 || served+refused != clients {
		t.Errorf("the replies were %v", replies)
	}
	expectValue(first, "k", "v")

	for _, c := range crowd {
		c.Close()
	}
	testrig.WaitFor(t, "a new connection to be served", func() bool {
		c := server.Dial(t)
		defer c.Close()
		c.Send("mn\r\n")
		reply := make([]byte, 16)
		n, _ := c.Read(reply) // this client may be turned away while the crowd is leaving
		return string(reply[:n]) == "MN\r\n"
	})
}

func TestGreedyClientsCostBoundedMemory(t *testing.T) {
	testrig.Long(t)
	needLinux(t)
	t.Parallel()
	const maxResidentBytes = 160e6
	server := testrig.StartOnFreePort(t, testrig.PlainBinary(t), "-m", "64")
	c := server.Dial(t)
	value := patterned(1_000_000)
	for i := range 100 {
		set(c, fmt.Sprint("filler", i), value)
	}
	set(c, "big", value)

	// Each asks for 2 GB, as a pipeline or as one multiget, and reads only the first line.
	requests := []string{strings.Repeat("get big\r\n", 2000), "get" + strings.Repeat(" big", 2000) + "\r\n"}
	for i := range 20 {
		server.Dial(t).Exchange(requests[i%2], "VALUE big 0 1000000\r\n")
	}

	endless := server.Dial(t)
	endless.Send("get ")
	megabyte := []byte(strings.Repeat("k ", 500_000))
	for range 400 {
		if _, err := endless.Write(megabyte); err != nil {
			break // closing the connection is the server's defence
		}
	}

	expectValue(server.Dial(t), "big", value)
	usage, err := server.Usage()
	testrig.Must(t, err)
	if usage.PeakResidentBytes > maxResidentBytes {
		t.Errorf("resident memory peaked at %d MB, want under 160", usage.PeakResidentBytes/1e6)
	}
}

func needLinux(t *testing.T) {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("needs Linux's /proc")
	}
}
