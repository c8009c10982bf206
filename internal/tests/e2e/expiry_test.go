package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// shortTTL leaves a test time to see an item alive, even if a clock ticks at once.
const shortTTL = 4

func TestItemsExpireHoweverTheirExpiryWasSet(t *testing.T) {
	testrig.Long(t)
	forEach(t, everyServer, func(t *testing.T, tg target) {
		c := tg.start(t).Dial(t)
		c.Exchange(setCommand("reprieved", shortTTL, "v")+"touch reprieved 1000\r\n", "STORED\r\nTOUCHED\r\n")
		c.Exchange(setCommand("overwritten", shortTTL, "v"), "STORED\r\n")
		set(c, "overwritten", "v")

		c.Exchange(setCommand("relative", shortTTL, "v"), "STORED\r\n")
		c.Exchange(setCommand("absolute", time.Now().Unix()+shortTTL, "v"), "STORED\r\n")
		set(c, "touched", "v")
		c.Exchange(fmt.Sprintf("touch touched %d\r\n", shortTTL), "TOUCHED\r\n")
		c.Exchange(setCommand("counted", shortTTL, "9")+"incr counted 1\r\n", "STORED\r\n10\r\n")
		c.Exchange(fmt.Sprintf("ms meta 1 T%d\r\nv\r\n", shortTTL), "HD\r\n")

		doomed := []string{"relative", "absolute", "touched", "counted", "meta"}
		for _, key := range doomed {
			if !holds(c, key) {
				t.Errorf("%q expired at once", key)
			}
		}
		for _, key := range doomed {
			testrig.WaitFor(t, key+" to expire", func() bool { return !holds(c, key) })
		}
		expectValue(c, "reprieved", "v")
		expectValue(c, "overwritten", "v")
	})
}

func TestExpiryAfter2038IsKept(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		c := tg.start(t).Dial(t)
		expiry := time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC).Unix()
		c.Exchange(setCommand("k", expiry, "v"), "STORED\r\n")
		reply := c.Ask("mg k t\r\n")
		var ttl int64
		_, err := fmt.Sscanf(reply, "HD t%d", &ttl)
		if off := time.Now().Unix() + ttl - expiry; err != nil || max(off, -off) > 60 {
			t.Errorf("got %q, want a TTL that ends in 2100", reply)
		}
	})
}

func TestLateDatesReachEachServerAsLateAsItCanRead(t *testing.T) {
	forEach(t, []target{routedNodes, routedMemcacheds, routedCluster}, func(t *testing.T, tg target) {
		router := tg.start(t)
		text, bin := router.Dial(t), router.Dial(t)
		for _, date := range []uint32{1 << 31, 3_000_000_000, 4_160_749_567} {
			want := int64(date)
			if tg.isMemcached() {
				want = 1<<31 - 1
			}
			expect := func(key, value string) {
				t.Helper()
				expectValue(text, key, value)
				reply := text.Ask("mg " + key + " t\r\n")
				var ttl int64
				_, err := fmt.Sscanf(reply, "HD t%d", &ttl)
				if off := time.Now().Unix() + ttl - want; err != nil || max(off, -off) > 60 {
					t.Errorf("%s: got %q, want a TTL that ends at %d", key, reply, want)
				}
				text.Exchange("delete "+key+"\r\n", "DELETED\r\n")
			}
			for _, key := range []string{"set", "touch", "gat", "text", "text-touch", "meta"} {
				set(text, key, "old")
			}
			bin.Call(packet{Opcode: opSet, Key: "set", Extras: be32(0) + be32(date), Value: "new"}, statusOK)
			expect("set", "new")
			bin.Call(packet{Opcode: opTouch, Key: "touch", Extras: be32(date)}, statusOK)
			expect("touch", "old")
			bin.Call(packet{Opcode: opGAT, Key: "gat", Extras: be32(date)}, statusOK)
			expect("gat", "old")
			bin.Call(packet{Opcode: opIncrement, Key: "counter", Extras: be64(1) + be64(7) + be32(date)}, statusOK)
			expect("counter", "7")
			text.Exchange(setCommand("text", int64(date), "new"), "STORED\r\n")
			expect("text", "new")
			text.Exchange(fmt.Sprintf("touch text-touch %d\r\n", date), "TOUCHED\r\n")
			expect("text-touch", "old")
			text.Exchange(fmt.Sprintf("ms meta 3 T%d\r\nnew\r\n", date), "HD\r\n")
			expect("meta", "new")
		}

		set(text, "k", "old")
		text.Exchange(setCommand("k", -1<<32, "new")+"get k\r\n", "STORED\r\nEND\r\n")
		set(text, "k", "kept")
		bin.Call(packet{Opcode: opFlush, Extras: be32(1 << 31)}, statusOK)
		expectValue(text, "k", "kept")
	})
}

func TestExpiredItemsAreReclaimedUnread(t *testing.T) {
	t.Parallel()
	const items = 2000
	c := node.start(t).Dial(t)
	set(c, "permanent", "v")
	bytesBefore := c.Counter("bytes")
	var sets strings.Builder
	for i := range items {
		sets.WriteString(setCommand(fmt.Sprint("k", i), 1, "v"))
	}
	c.Exchange(sets.String(), strings.Repeat("STORED\r\n", items))

	testrig.WaitFor(t, "curr_items and bytes to fall", func() bool {
		return c.Counter("curr_items") == 1 && c.Counter("bytes") == bytesBefore
	})
	expectValue(c, "permanent", "v")
}

func TestDelayedFlushTakesAllThatWasStoredBeforeItsTime(t *testing.T) {
	testrig.Long(t)
	forEach(t, everyServer, func(t *testing.T, tg target) {
		c := tg.start(t).Dial(t)
		set(c, "before", "v")
		c.Exchange(fmt.Sprintf("flush_all %d\r\n", shortTTL), "OK\r\n")
		set(c, "meanwhile", "v")
		expectValue(c, "before", "v")

		testrig.WaitFor(t, "the flush", func() bool { return !holds(c, "before") })
		if tg.name == routedMemcacheds.name || tg.name == routedNodes.name { // each server has its own clock
			testrig.WaitFor(t, "the other servers' flush", func() bool { return !holds(c, "meanwhile") })
		}
		c.Exchange("get meanwhile\r\n", "END\r\n")
		// memcached also takes what is stored during the second of the flush.
		testrig.WaitFor(t, "a new item to be kept", func() bool {
			set(c, "after", "v")
			return holds(c, "after")
		})
	})
}
