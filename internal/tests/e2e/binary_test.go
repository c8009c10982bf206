package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestBinaryAndTextClientsShareItems(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		server := tg.start(t)
		text, bin := server.Dial(t), server.Dial(t)
		stored := bin.Call(packet{Opcode: opSet, Extras: be32(7) + be32(0), Key: "k", Value: "v"}, statusOK)
		text.Exchange("gets k\r\n", fmt.Sprintf("VALUE k 7 1 %d\r\nv\r\nEND\r\n", stored.CAS))
		set(text, "k", "from text")
		expectBinaryValue(t, bin, "k", "from text")
	})
}

func TestBinaryRequestsSplitAtEveryByte(t *testing.T) {
	testrig.Long(t)
	forEach(t, everyServer, func(t *testing.T, tg target) {
		server := tg.start(t, "--threads", "1")
		other := server.Dial(t)
		requests := func(value string) string {
			return packet{Opcode: opSetQ, Extras: be32(7) + be32(0), Key: "key", Value: value}.Wire() +
				packet{Opcode: opGetKQ, Key: "missing"}.Wire() +
				packet{Opcode: opGetK, Key: "key", Opaque: 9}.Wire() + packet{Opcode: opNoop}.Wire()
		}
		for cut := 1; cut < len(requests("000\r\n")); cut++ {
			c, value := server.Dial(t), fmt.Sprintf("%03d\r\n", cut)
			c.Send(requests(value)[:cut])
			ping(other) // this round trip lets the server read the first part alone
			c.Send(requests(value)[cut:])
			got := untilNoop(c)
			if len(got) != 1 || got[0] != (packet{Opcode: opGetK, Opaque: 9, CAS: got[0].CAS, Extras: be32(7), Key: "key", Value: value}) {
				t.Fatalf("cut at %d: got %v, want one hit with %q", cut, got, value)
			}
			c.Close()
		}
	})
}

func TestOversizeBinaryValueIsRefusedAndSkipped(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		c := tg.start(t).Dial(t)
		fits := patterned(1_000_000)
		c.Call(setPacket("k", fits), statusOK)
		expectBinaryValue(t, c, "k", fits)

		// Read as requests, this value would be answered.
		c.Call(setPacket("k", strings.Repeat(packet{Opcode: opVersion}.Wire(), 100_000)), statusTooLarge)
		c.Call(packet{Opcode: opGet, Key: "k"}, statusNotFound) // a failed set leaves no stale value

		swap := setPacket("k", fits+fits)
		swap.CAS = c.Call(setPacket("k", "old"), statusOK).CAS
		c.Call(swap, statusTooLarge)
		c.Call(packet{Opcode: opGet, Key: "k"}, statusNotFound)
	})
}

func TestMalformedBinaryRequestIsRefusedAndClosed(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		server := tg.start(t)
		shortBody := []byte(setPacket("key", "v").Wire())
		copy(shortBody[8:], be32(2))
		for name, tc := range map[string]struct {
			request string
			status  uint16
		}{
			"get without a key":   {packet{Opcode: opGet}.Wire(), statusInvalid},
			"get with extras":     {packet{Opcode: opGet, Key: "k", Extras: be32(0)}.Wire(), statusInvalid},
			"get with a value":    {packet{Opcode: opGet, Key: "k", Value: "v"}.Wire(), statusInvalid},
			"overlong key":        {packet{Opcode: opGet, Key: strings.Repeat("k", 251)}.Wire(), statusInvalid},
			"set without extras":  {packet{Opcode: opSet, Key: "k", Value: "v"}.Wire(), statusInvalid},
			"append with extras":  {packet{Opcode: opAppend, Key: "k", Extras: be64(0)}.Wire(), statusInvalid},
			"short incr extras":   {packet{Opcode: opIncrement, Key: "k", Extras: be64(1)}.Wire(), statusInvalid},
			"touch without a TTL": {packet{Opcode: opTouch, Key: "k"}.Wire(), statusInvalid},
			"noop with a key":     {packet{Opcode: opNoop, Key: "k"}.Wire(), statusInvalid},
			"key beyond the body": {string(shortBody), statusUnknown},
		} {
			t.Run(name, func(t *testing.T) {
				c := server.Dial(t)
				c.Send(tc.request + packet{Opcode: opNoop}.Wire())
				if got := c.Packet(); got.Status != tc.status {
					t.Errorf("got %v, want status %#02x", got, tc.status)
				}
				c.ExpectClosed()
			})
		}
	})
}

func TestBadMagicEndsABinaryConnection(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		c := tg.start(t).Dial(t)
		c.Call(packet{Opcode: opNoop}, statusOK)
		c.Send("\x81" + packet{Opcode: opNoop}.Wire()[1:])
		c.ExpectClosed()
	})
}

func TestUnknownOpcodeIsRefusedAndItsBodySkipped(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		c := tg.start(t).Dial(t)
		c.Call(packet{Opcode: 0x7f, Opaque: 5, Value: packet{Opcode: opVersion}.Wire()}, statusUnknown)
		c.Call(packet{Opcode: opSASLList}, statusUnknown) // the server was started without -S
		c.Call(packet{Opcode: opNoop}, statusOK)
	})
}

func TestBinaryStatServesItsGroups(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		c := tg.start(t, "-c", "200").Dial(t)
		stat := func(group string) map[string]string {
			fields := map[string]string{}
			for p := c.Call(packet{Opcode: opStat, Key: group}, statusOK); p.Key != ""; p = c.Packet() {
				fields[p.Key] = p.Value
			}
			return fields
		}
		c.Call(setPacket("k", "v"), statusOK)
		expectFields(t, stat(""), map[string]string{"curr_items": "1", "cmd_set": "1"})
		expectFields(t, stat("settings"), map[string]string{"maxconns": "200"})
		expectFields(t, stat("items"), map[string]string{"items:1:number": "1"})
		expectFields(t, stat("slabs"), map[string]string{"active_slabs": "1"})
		stat("reset")
		expectFields(t, stat(""), map[string]string{"curr_items": "1", "cmd_set": "0"})
		c.Call(packet{Opcode: opStat, Key: "sideways"}, statusNotFound)
	})
}

func TestBinaryStatTakesDetail(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		c := tg.start(t).Dial(t)
		c.Call(packet{Opcode: opStat, Key: "detail on"}, statusOK)
		c.Call(packet{Opcode: opStat, Key: "detail off"}, statusOK)
		dump, last := c.Call(packet{Opcode: opStat, Key: "detail dump"}, statusOK), c.Packet()
		if dump.Key != "detailed" || dump.Value != "END\r\n" || last.Key != "" {
			t.Errorf("the dump is %v and %v", dump, last)
		}
		c.Call(packet{Opcode: opStat, Key: "detail sideways"}, statusNotFound)
		c.Call(packet{Opcode: opNoop}, statusOK)
	})
}

func TestBinaryTTLsAtTheTopOfTheRangeAreDates(t *testing.T) {
	forEach(t, append([]target{routedCluster}, everyServer...), func(t *testing.T, tg target) {
		c := tg.start(t).Dial(t)
		top := be32(1<<32 - 1)
		c.Call(packet{Opcode: opSet, Key: "k", Extras: be32(0) + top, Value: "v"}, statusOK)
		c.Call(packet{Opcode: opTouch, Key: "k", Extras: top}, statusOK)
		c.Call(packet{Opcode: opGAT, Key: "k", Extras: top}, statusOK)
		c.Call(packet{Opcode: opIncrement, Key: "n", Extras: be64(1) + be64(7) + be32(1<<32-2)}, statusOK)
		c.Call(packet{Opcode: opFlush, Extras: top}, statusOK)
		c.Call(packet{Opcode: opGet, Key: "k"}, statusOK)
		c.Call(packet{Opcode: opGet, Key: "n"}, statusOK)
	})
}

func TestProtocolFlagAdmitsOneDialect(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		textOnly := tg.start(t, "-B", "ascii")
		ping(textOnly.Dial(t))
		expectMatches(t, textOnly.Dial(t).Ask(packet{Opcode: opVersion}.Wire()+"\r\n"), `^(CLIENT_)?ERROR`)

		server := tg.start(t, "-B", "binary")
		server.Dial(t).Call(packet{Opcode: opNoop}, statusOK)
		text := server.Dial(t)
		text.Send(setCommand("k", 0, patterned(testrig.PacketHeaderBytes)))
		text.ExpectClosed()
	})
}
