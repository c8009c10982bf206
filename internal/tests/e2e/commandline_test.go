package e2e

import (
	"encoding/json"
	"errors"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// runToExit runs heatsink with arguments that should not leave it serving.
func runToExit(t *testing.T, args ...string) (output string, status int) {
	t.Helper()
	p, err := proc.Start(proc.Config{Path: testrig.Binary(t), Args: args, Env: []string{"GORACE=atexit_sleep_ms=0"}})
	testrig.Must(t, err)
	err = p.Wait(testrig.Timeout)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return p.Output(), exit.ExitCode()
	}
	testrig.Must(t, err)
	return p.Output(), 0
}

func TestMistakeAtStartGivesOneLineAndFails(t *testing.T) {
	t.Parallel()
	_, takenPort, err := net.SplitHostPort(node.start(t).Addr)
	testrig.Must(t, err)
	for name, tc := range map[string]struct{ args, mentions string }{
		"unknown flag":        {"--no-such-flag", "no-such-flag"},
		"stray argument":      {"sideways", "sideways"},
		"bad size":            {"-m lots", "lots"},
		"bad port":            {"-p 70000", "70000"},
		"bad log format":      {"--log-format morse", "morse"},
		"unsupported option":  {"-o proxy_config=routes.lua", "proxy_config"},
		"flash with no size":  {"-o ext_path=store", "FILE:SIZE"},
		"no room for flash":   {"-I 30m -o ext_path=store:1g", "-I"},
		"tiny flash":          {"-o ext_path=store:1m", "8 megabytes"},
		"unwritable flash":    {"-o ext_path=/no/such/dir/file:1g", "ext_path"},
		"unwritable restart":  {"-e /no/such/dir/file", "-e"},
		"restart to a device": {"-e /dev/null", "regular file"},
		"vast memory":         {"-m 99999999", "megabytes"},
		"forgotten -Z":        {"-o ssl_chain_cert=cert.pem", "-Z"},
		"taken port":          {"-p " + takenPort, takenPort},
	} {
		t.Run(name, func(t *testing.T) {
			output, status := runToExit(t, strings.Fields("-l 127.0.0.1 -p "+strconv.Itoa(testrig.FreePort(t))+" "+tc.args)...)
			if status <= 0 || strings.Count(output, "\n") != 1 || !strings.Contains(output, tc.mentions) {
				t.Errorf("got status %d and %q; want failure and one line that mentions %q", status, output, tc.mentions)
			}
		})
	}
}

func TestVersionAndHelpFlagsPrintAndSucceed(t *testing.T) {
	t.Parallel()
	const version, help = `^heatsink \S+.*\n$`, `-p, --port`
	for flag, want := range map[string]string{"-V": version, "--version": version, "-h": help, "--help": help} {
		if output, status := runToExit(t, flag); status != 0 || !regexp.MustCompile(want).MatchString(output) {
			t.Errorf("%s: got status %d and %q; want success and %s", flag, status, output, want)
		}
	}
}

func TestMemcachedsTuningFlagsAreAccepted(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		args := "-U 0 -b 512 -R 40 -f 1.1 -n 64 -v -o modern,hashpower=18 --memory-limit=32 --conn-limit=200"
		c := tg.start(t, strings.Fields(args)...).Dial(t)
		set(c, "k", "v")
		expectValue(c, "k", "v")
	})
}

func TestJSONLogHasOneObjectALine(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		server := tg.start(t, "--log-format", "json", "-vv")
		c := server.Dial(t)
		ping(c)
		c.Close()
		testrig.Must(t, server.Stop())
		for line := range strings.Lines(server.Output()) {
			var entry struct{ Level, Msg string }
			if err := json.Unmarshal([]byte(line), &entry); err != nil || entry.Level == "" || entry.Msg == "" {
				t.Errorf("want a level and a msg in %q (%v)", line, err)
			}
		}
		if !strings.Contains(server.Output(), server.Addr) {
			t.Errorf("the log does not name %s", server.Addr)
		}
	})
}

func TestUnixSocketServesWithItsModeAndIsReusedAfterACrash(t *testing.T) {
	t.Parallel()
	dir, err := os.MkdirTemp("", "sock") //nolint:usetesting // t.TempDir can be too long for a socket's path
	testrig.Must(t, err)
	t.Cleanup(func() { testrig.Must(t, os.RemoveAll(dir)) })
	path := filepath.Join(dir, "cache")
	cfg := proc.Config{Path: testrig.Binary(t), Args: []string{"-s", path, "-a", "0660"}, Network: "unix", Addr: path}
	testrig.Start(t, cfg).Kill()

	c := testrig.Start(t, cfg).Dial(t)
	set(c, "k", "v")
	info, err := os.Stat(path)
	testrig.Must(t, err)
	if mode := info.Mode().Perm(); mode != 0o660 {
		t.Errorf("the socket's mode is %o, want 660", mode)
	}
}

func TestEveryListenAddressServesTheSameCache(t *testing.T) {
	t.Parallel()
	for name, host := range map[string]string{"IPv4": "127.0.0.1", "IPv6": "::1"} {
		t.Run(name, func(t *testing.T) {
			probe, err := net.Listen("tcp", net.JoinHostPort(host, "0"))
			if err != nil {
				t.Skipf("no loopback for %s: %v", name, err)
			}
			testrig.Must(t, probe.Close())
			port := func() string { return strconv.Itoa(testrig.FreePort(t)) }
			shared := port()
			listed := net.JoinHostPort(host, port())
			repeated := net.JoinHostPort("127.0.0.1", port())
			server := testrig.Start(t, proc.Config{
				Path: testrig.Binary(t),
				Args: []string{"-p", shared, "-l", host + "," + listed, "-l", repeated},
				Addr: net.JoinHostPort(host, shared),
			})
			set(server.Dial(t), "k", "v")
			expectValue(testrig.Dial(t, "tcp", listed), "k", "v")
			expectValue(testrig.Dial(t, "tcp", repeated), "k", "v")
		})
	}
}

func TestEachAddressMayHaveItsOwnDialects(t *testing.T) {
	t.Parallel()
	text, either := proc.Loopback(testrig.FreePort(t)), proc.Loopback(testrig.FreePort(t))
	server := node.start(t, "-B", "binary", "-l", "proto[ascii]:"+text+",proto[negotiating]:"+either)
	set(testrig.Dial(t, "tcp", text), "k", "v")
	expectValue(testrig.Dial(t, "tcp", either), "k", "v")

	binaryOnly := server.Dial(t)
	binaryOnly.Send(strings.Repeat("get k\r\n", 4)) // as long as a binary header
	binaryOnly.ExpectClosed()
}

func TestUnderTheNameMemcachedADaemonKeepsItsDefaults(t *testing.T) {
	t.Parallel()
	link := linkNamed(t, "memcached")
	if version := testrig.Run(t, "", link, "-V"); !regexp.MustCompile(`^memcached 1\.6\.\d+\n$`).MatchString(version) {
		t.Errorf("-V prints %q", version)
	}
	addr, pidFile := proc.Loopback(testrig.FreePort(t)), filepath.Join(t.TempDir(), "pid")
	testrig.Run(t, "", link, "-d", "-P", pidFile, "-l", addr, "stray")
	pid := pidIn(t, pidFile)
	t.Cleanup(func() { testrig.Must(t, syscall.Kill(pid, syscall.SIGKILL)) })
	expectFields(t, testrig.Dial(t, "tcp", addr).Stats("settings"), map[string]string{"num_threads": "4"})
}
