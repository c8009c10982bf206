package e2e

import (
	"bytes"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// guarded starts a server that needs a login and holds one item. unharmed
// checks that nothing has happened to it since.
func guarded(t *testing.T, tg target) (server *testrig.Server, unharmed func()) {
	server = tg.start(t, "-A", "-S", "-Y", passwordFile(t))
	owner := server.Dial(t)
	logIn(owner, userName, password)
	set(owner, "k", "31337")
	waitForStat(t, owner, "curr_items", 1) // A router learns that from its servers a moment later.
	state := func() string {
		stats := owner.Stats()
		fields := []string{owner.Stats("settings")["verbosity"]}
		for _, name := range []string{"cmd_get", "cmd_set", "cmd_touch", "cmd_flush", "curr_items"} {
			fields = append(fields, name+"="+stats[name])
		}
		return strings.Join(fields, " ")
	}
	before := state()
	return server, func() {
		if after := state(); after != before {
			t.Errorf("the server went from %q to %q", before, after)
		}
		owner.Exchange("mg k t v\r\n", "VA 5 t-1\r\n31337\r\n")
	}
}

func TestNoTextCommandWorksBeforeLogin(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		server, unharmed := guarded(t, tg)
		for command := range strings.SplitSeq("get k|gets k k|gat 9 k|gats 9 k|touch k 9|delete k|incr k 1|decr k 1|"+
			"add new 0 0 1\r\n1|replace k 0 0 1\r\n1|append k 0 0 1\r\n1|prepend k 0 0 1\r\n1|cas k 0 0 1 1\r\n1|"+
			"mg k v|mg new N9 v|ms k 1\r\n1|md k|ma k v|me k|mn|"+
			"flush_all|flush_all 9|version|verbosity 2|help|shutdown|shutdown graceful|refresh_certs|cache_memlimit 8|"+
			"stats|stats settings|stats items|stats slabs|stats sizes|stats conns|stats reset|stats cachedump 1 0|"+
			"stats detail dump|lru_crawler metadump all|lru_crawler mgdump all|lru_crawler crawl all|lru mode flat|"+
			"slabs automove 1|slabs reassign 1 2|watch|watch mutations|sideways|get|", "|") {
			c := server.Dial(t)
			c.Send(command + "\r\nquit\r\n")
			if got, err := io.ReadAll(c); string(got) != unauthenticated {
				t.Errorf("%q: got %q (read error: %v), want %q", command, got, err, unauthenticated)
			}
			c.Close()
		}
		server.Dial(t).Exchange(setCommand("k", 0, "not mine"), loginFailed)
		unharmed()
	})
}

func TestNoOpcodeWorksBeforeLogin(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		server, unharmed := guarded(t, tg)
		// Every cache opcode is well formed in one of these shapes.
		shapes := []packet{
			{}, {Key: "k"}, {Key: "k", Value: "1"}, {Key: "k", Extras: be32(9)}, setPacket("k", "1"),
			{Key: "k", Extras: be64(1) + be64(1) + be32(0)},
		}
		mayAnswer := []byte{opVersion, opSASLList, opSASLAuth, opSASLStep, opQuit, opQuitQ}
		for opcode := range 256 {
			for _, request := range shapes {
				request.Opcode = byte(opcode)
				c := server.Dial(t)
				if slices.Contains(mayAnswer, request.Opcode) {
					c.Send(request.Wire() + packet{Opcode: opGet, Key: "k"}.Wire())
					if got, err := io.ReadAll(c); errors.Is(err, os.ErrDeadlineExceeded) || bytes.Contains(got, []byte("31337")) {
						t.Errorf("a get after %v: got %q (read error: %v), want a refusal and a close", request, got, err)
					}
				} else {
					if got := c.Call(request, statusAuthError); got.CAS != 0 || strings.Contains(got.Value, "31337") {
						t.Errorf("%v: the refusal %v tells of the item", request, got)
					}
					c.ExpectClosed()
				}
				c.Close()
			}
		}
		unharmed()
	})
}

func TestStrangerCannotMakeTheServerBufferMuch(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		server, unharmed := guarded(t, tg)
		const tooMuch = 5 << 10
		long := strings.Repeat("x", 100_000)
		for name, request := range map[string]string{
			"line":       "get " + long,
			"text login": loginCommand(userName, long),
			"meta value": "ms k 100000\r\n" + long,
			"SASL login": saslPlain(userName, long).Wire(),
		} {
			c := server.Dial(t)
			c.Send(request[:tooMuch])
			if _, err := io.ReadAll(c); errors.Is(err, os.ErrDeadlineExceeded) {
				t.Errorf("an unfinished %s of %d bytes was kept", name, tooMuch)
			}
		}
		unharmed()
	})
}
