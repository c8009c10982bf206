package e2e

import (
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// These keys are too long for a server once they are in base64.
var (
	longKeyWithTab   = "\t" + strings.Repeat("k", 249)
	longKeyWithSpace = " " + strings.Repeat("k", 249)
)

// memcached refuses some stores without reading their value, and then obeys it.
func TestRoutedValueIsNeverTakenForACommand(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		server := tg.start(t)
		router, direct := testrig.StartRouter(t, "--servers", server.Addr, patience, "--threads", "1"), server.Dial(t)
		text, bin := router.Dial(t), router.Dial(t)
		set(direct, "kept", "v")

		bin.Call(setPacket(longKeyWithTab, "flush_all"), statusOK)
		expectValue(text, longKeyWithTab, "flush_all")
		bin.Send(setPacket(longKeyWithSpace, "flush_all").Wire())
		if got := bin.Packet(); got.Status == statusOK {
			t.Errorf("a key that cannot be passed on got %v", got)
		}
		flags := strings.Fields("T0 N0 C1 F1 MA I R1 v u c s t f h l E1 x")
		for count := range len(flags) + 1 {
			text.Ask("ms k 9 " + strings.Join(flags[:count], " ") + "\r\nflush_all\r\n")
		}
		expectValue(text, "kept", "v")
		expectFields(t, direct.Stats(), map[string]string{"cmd_flush": "0"})
	})
}

func TestNoMissedKeyKeepsAServerDown(t *testing.T) {
	testrig.Long(t)
	forEach(t, stores, func(t *testing.T, tg target) {
		server := tg.start(t)
		router := testrig.StartRouter(t, "--servers", server.Addr, shortTimeout)
		text, bin := router.Dial(t), router.Dial(t)
		set(text, longKeyWithTab, "old")
		thaw := server.Freeze(t)
		expectServerError(t, text, "delete absent\r\n")
		expectServerError(t, text, "delete "+longKeyWithTab+"\r\n")
		bin.Send(packet{Opcode: opDelete, Key: longKeyWithSpace}.Wire())
		bin.Packet()
		thaw()
		waitForReplay(t, text, server.Addr)
		text.Exchange("get "+longKeyWithTab+"\r\n", "END\r\n")
	})
}
