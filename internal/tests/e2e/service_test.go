package e2e

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func pidIn(t *testing.T, path string) int {
	t.Helper()
	pid, err := strconv.Atoi(strings.TrimSpace(readFile(t, path)))
	testrig.Must(t, err)
	return pid
}

func TestDaemonReturnsOnceListeningAndReportsAFailedStart(t *testing.T) {
	t.Parallel()
	addr, pidFile := proc.Loopback(testrig.FreePort(t)), filepath.Join(t.TempDir(), "pid")
	if output, status := runToExit(t, "-d", "-P", pidFile, "-l", addr); status != 0 {
		t.Fatalf("got status %d and %q", status, output)
	}
	pid := pidIn(t, pidFile)
	t.Cleanup(func() {
		testrig.Must(t, syscall.Kill(pid, syscall.SIGTERM))
		testrig.WaitFor(t, "the daemon to remove its pid file", func() bool {
			_, err := os.Stat(pidFile)
			return errors.Is(err, os.ErrNotExist)
		})
	})
	expectFields(t, testrig.Dial(t, "tcp", addr).Stats(), map[string]string{"pid": strconv.Itoa(pid)})
	if group, err := syscall.Getpgid(pid); err != nil || group == syscall.Getpgrp() {
		t.Errorf("the daemon is still in its parent's process group (%v)", err)
	}

	if output, status := runToExit(t, "-d", "-P", pidFile, "-l", addr); status <= 0 || !strings.Contains(output, addr) {
		t.Errorf("a second daemon got status %d and %q; want a failure that names %s", status, output, addr)
	}
	if now := pidIn(t, pidFile); now != pid {
		t.Errorf("the failed start changed the pid file from %d to %d", pid, now)
	}
}

// processStatus returns the words of one field of /proc/PID/status.
func processStatus(t *testing.T, server *testrig.Server, field string) []string {
	t.Helper()
	_, rest, _ := strings.Cut(readFile(t, fmt.Sprintf("/proc/%d/status", server.PID())), "\n"+field+":")
	line, _, _ := strings.Cut(rest, "\n")
	return strings.Fields(line)
}

func TestUserFlagGivesUpRoot(t *testing.T) {
	needLinux(t)
	if os.Geteuid() != 0 {
		t.Skip("only root can change user")
	}
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		nobody, err := user.Lookup("nobody")
		testrig.Must(t, err)
		server := tg.start(t, "-u", "nobody")
		ping(server.Dial(t))
		for field, id := range map[string]string{"Uid": nobody.Uid, "Gid": nobody.Gid} {
			if got := processStatus(t, server, field); !slices.Equal(got, []string{id, id, id, id}) {
				t.Errorf("%s is %v, want %s throughout", field, got, id)
			}
		}
		if groups := processStatus(t, server, "Groups"); slices.Contains(groups, "0") {
			t.Errorf("root's group is still among %v", groups)
		}
	})
}

func TestLockMemoryFlagLocksOrSaysThatItCannot(t *testing.T) {
	t.Parallel()
	needLinux(t)
	server := testrig.StartOnFreePort(t, testrig.PlainBinary(t), "-k", "-m", "8")
	set(server.Dial(t), "k", "v")
	testrig.WaitFor(t, "locked memory or a warning", func() bool {
		return processStatus(t, server, "VmLck")[0] != "0" || strings.Contains(server.Output(), "could not lock")
	})
}

func TestShutdownCommandNeedsItsFlag(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		c := tg.start(t).Dial(t)
		c.Exchange("shutdown\r\n", "SERVER_ERROR: shutdown not enabled\r\n")
		ping(c)
		for _, command := range []string{"shutdown", "shutdown graceful"} {
			server := tg.start(t, "-A")
			c := server.Dial(t)
			c.Exchange("shutdown sideways\r\n", "CLIENT_ERROR invalid shutdown mode\r\n")
			c.Exchange("mn\r\n"+command+"\r\n", "MN\r\n")
			c.ExpectClosed()
			c.Close()
			testrig.Must(t, server.Wait(testrig.Timeout))
		}
	})
}

func TestSIGUSR1StopsTheServerCleanly(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		server := tg.start(t)
		c := server.Dial(t)
		ping(c)
		c.Close()
		testrig.Must(t, server.Signal(syscall.SIGUSR1))
		testrig.Must(t, server.Wait(testrig.Timeout))
	})
}

func TestIdleTimeoutDropsOnlyIdleClients(t *testing.T) {
	testrig.Long(t)
	forEach(t, everyServer, func(t *testing.T, tg target) {
		server := tg.start(t, "-o", "idle_timeout=3")
		busy, idle := server.Dial(t), server.Dial(t)
		ping(idle)
		testrig.WaitFor(t, "a client to be dropped", func() bool { return busy.Counter("idle_kicks") > 0 })
		idle.ExpectClosed()
		ping(busy)
	})
}
