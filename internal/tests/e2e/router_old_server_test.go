package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const needsMeta = "SERVER_ERROR this request needs a server with the meta commands of memcached 1.6.10 or later\r\n"

// startWithoutMeta returns the address of a memcached that has no meta commands. That is the binary which
// HEATSINK_OLD_MEMCACHED names, or else the usual one behind a relay that keeps them from it.
func startWithoutMeta(t *testing.T) string {
	t.Helper()
	if path := os.Getenv("HEATSINK_OLD_MEMCACHED"); path != "" {
		port := testrig.FreePort(t)
		args := []string{"-u", "root", "-U", "0", "-l", "127.0.0.1", "-p", strconv.Itoa(port)}
		return testrig.Start(t, proc.Config{Path: path, Args: args, Addr: proc.Loopback(port)}).Addr
	}
	behind := memcached.start(t)
	metaCommand := regexp.MustCompile(`^m[gsdaen]\b`)
	return serveEach(t, func(client net.Conn) {
		server, err := net.Dial("tcp", behind.Addr)
		if err != nil {
			return
		}
		var replies sync.WaitGroup
		defer replies.Wait()
		defer server.Close()
		replies.Go(func() { _, _ = io.Copy(client, server) })
		// As on the real thing, a meta command gets ERROR, and the value of an ms is taken for commands.
		for lines := bufio.NewScanner(client); lines.Scan(); {
			_, _ = io.WriteString(server, metaCommand.ReplaceAllString(lines.Text(), "unknown")+"\r\n")
		}
	})
}

func TestNoValueRunsAsACommandOnAServerWithoutMetaCommands(t *testing.T) {
	t.Parallel()
	const harmful = "delete bystander"
	addr := startWithoutMeta(t)
	router := testrig.StartRouter(t, "--servers", addr, patience, "--threads=1")
	direct, text, bin := testrig.Dial(t, "tcp", addr), router.Dial(t), router.Dial(t)
	set(direct, "bystander", "safe")

	// The first of these waits while the link is dialled.
	text.Exchange("ms first 16 c\r\n"+harmful+"\r\nms k 16 T0 F5\r\n"+harmful+"\r\n", needsMeta+"HD\r\n")
	for key, isStored := range map[string]bool{"binary": true, "a b": false, "a\n" + harmful: false} {
		bin.Send(setPacket(key, harmful).Wire())
		if got := bin.Packet(); (got.Status == statusOK) != isStored {
			t.Errorf("a binary set of %q got %v", key, got)
		}
	}
	expectBinaryValue(t, bin, "binary", harmful)
	for i, flags := range []string{"I", "E1", "N0 MA", "C1 MA", "s"} {
		text.Exchange(fmt.Sprintf("ms other%d 16 %s\r\n%s\r\n", i, flags, harmful), needsMeta)
	}
	expectValue(direct, "bystander", "safe")

	for _, exchange := range [][2]string{
		{"mg k v f s k Oa\r\n", "VA 16 f5 s16 kk Oa\r\n" + harmful + "\r\n"},
		{"mg k\r\nmg absent v q\r\nmg absent v\r\n", "HD\r\nEN\r\n"},
		{"mg k t\r\nmg k N30\r\nme k\r\n", needsMeta + needsMeta + needsMeta},
		{"ms k 1 ME\r\nx\r\nms k 1 C999999\r\nx\r\nms k 1 MA\r\nx\r\n", "NS\r\nEX\r\nHD\r\n"},
		{"md k\r\nmd k\r\nma k\r\nma k N0\r\n", "HD\r\nNF\r\nNF\r\n" + needsMeta},
		{setCommand("n", 0, "0") + "ma n v D5\r\n", "STORED\r\nVA 1\r\n5\r\n"},
		// The router merges these into fewer commands.
		{strings.Repeat("incr n 1\r\n", 4), "6\r\n7\r\n8\r\n9\r\n"},
	} {
		text.Exchange(exchange[0], exchange[1])
	}
	if report := testrig.Run(t, "", "sh", "-c", testrig.Binary(t)+" status "+router.Addr+" || true"); !strings.Contains(report, "has no meta commands") {
		t.Errorf("status says:\n%s", report)
	}
}

func TestAMissedWriteIsReplayedOnAServerWithoutMetaCommands(t *testing.T) {
	t.Parallel()
	addr := startWithoutMeta(t)
	c, direct := testrig.StartRouter(t, "--servers", addr, patience).Dial(t), testrig.Dial(t, "tcp", addr)
	set(c, "k", "old")
	c.Exchange("md k I\r\nget k\r\n", needsMeta+"END\r\n")
	waitForReplay(t, c, addr)
	direct.Exchange("get k\r\n", "END\r\n")
	set(c, "k", "new")
	expectValue(c, "k", "new")
}

func TestAMissWithoutItsOpaqueIsAMiss(t *testing.T) {
	t.Parallel()
	addr := startScripted(t, func(string) (string, bool) { return "EN\r\n", false })
	c := testrig.StartRouter(t, "--servers", addr, patience).Dial(t)
	c.Exchange("mg k v Oa\r\n", "EN Oa\r\n")
	expectFields(t, c.Stats("servers"), map[string]string{addr + ":failures": "0"})
}

func TestOneMissedWriteTakesOutOnlyItsKey(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		server := tg.start(t)
		c := startMcrouter(t, server.Addr, "--server-timeout=500", "--timeouts-until-tko=10", "--probe-timeout-initial=60000").Dial(t)
		set(c, "missed", "old")
		set(c, "other", "kept")
		thaw := server.Freeze(t)
		expectServerError(t, c, "append missed 0 0 1\r\nx\r\n")
		c.Exchange("incr missed 1\r\n", "SERVER_ERROR backend has missed a write to this key\r\n")
		thaw()
		c.Exchange("get missed other\r\n", valueBlock("other", "kept")+"END\r\n")
		direct := server.Dial(t)
		testrig.WaitFor(t, "the old value to be deleted", func() bool { return !holds(direct, "missed") })
		testrig.WaitFor(t, "the key to be served again", func() bool {
			set(c, "missed", "new")
			return holds(c, "missed")
		})
	})
}

func TestAServerThatIsListedByAnotherNameThanItsCertificatesCanBeTrusted(t *testing.T) {
	t.Parallel()
	server := startTLS(t, node)
	_, port, _ := net.SplitHostPort(server.Addr)
	config := eastConfig(fmt.Sprintf("localhost:%s:ascii:ssl", port))
	stranger := testrig.TempFile(t, testrig.NewAuthority(t).CertPEM)
	for _, c := range []struct {
		name      string
		flags     []string
		isTrusted bool
	}{
		{"router", []string{"--pem-ca-path", server.caFile}, false},
		{"router", []string{"--pem-ca-path", server.caFile, "--server-tls-name", testrig.CertifiedName}, true},
		{"mcrouter", []string{"--pem-ca-path", server.caFile}, true},
		{"mcrouter", []string{"--pem-ca-path", server.caFile, "--server-tls-name", "other.test"}, false},
		{"mcrouter", []string{"--pem-ca-path", stranger}, false},
		{"mcrouter", nil, false},
	} {
		own := testrig.FreePort(t)
		args := []string{c.name, "-p", strconv.Itoa(own), "--listen-addresses", "127.0.0.1", "--config", config, "-R", "/east/main/", patience}
		router := testrig.Start(t, proc.Config{Path: testrig.Binary(t), Args: slices.Concat(args, c.flags), Addr: proc.Loopback(own)})
		if got := router.Dial(t).Ask(setCommand("k", 0, "v")); (got == "STORED") != c.isTrusted {
			t.Errorf("as %s with %q, a set got %q", c.name, c.flags, got)
		}
	}
}
