package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestSmallCacheEvictsTheLeastRecentlyUsed(t *testing.T) {
	t.Parallel()
	const batches, batchSize = 200, 50
	c := node.start(t, "-m", "2").Dial(t)
	value := patterned(1000)
	set(c, "popular", value)
	set(c, "ignored", value)
	for batch := range batches {
		var sets strings.Builder
		for i := range batchSize {
			sets.WriteString(setCommand(fmt.Sprint("k", batch*batchSize+i), 0, value))
		}
		c.Exchange(sets.String(), strings.Repeat("STORED\r\n", batchSize))
		expectValue(c, "popular", value)
	}

	c.Exchange("get ignored\r\n", "END\r\n")
	if c.Counter("evictions") == 0 {
		t.Error("no evictions were counted")
	}
	if used := c.Counter("bytes"); used < 1<<20 || used > 2<<20 {
		t.Errorf("a full cache of 2 MiB holds %d bytes, want between half and all", used)
	}
}

func TestDisabledEvictionRefusesNewItemsAndKeepsOldOnes(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		c := tg.start(t, "-m", "2", "-M").Dial(t)
		value := patterned(1000)
		stored, reply := 0, ""
		for ; stored < 10_000; stored++ {
			reply = c.Ask(setCommand(fmt.Sprint("k", stored), 0, value))
			if reply != "STORED" {
				break
			}
		}
		if want := "SERVER_ERROR out of memory storing object"; reply != want || stored < 500 {
			t.Fatalf("got %q after %d items, want %q after at least 500", reply, stored, want)
		}
		for i := range stored {
			expectValue(c, fmt.Sprint("k", i), value)
		}
	})
}

func TestDisabledFlushIsRefused(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		c := tg.start(t, "-F").Dial(t)
		set(c, "k", "v")
		c.Exchange("flush_all\r\n", "CLIENT_ERROR flush_all not allowed\r\n")
		expectValue(c, "k", "v")
	})
}

func TestItemSizeFlagBoundsValues(t *testing.T) {
	t.Parallel()
	for flag, limit := range map[string]int{"2k": 2 << 10, "3m": 3 << 20} {
		t.Run(flag, func(t *testing.T) {
			c := node.start(t, "-I", flag).Dial(t)
			value := patterned(limit)
			set(c, "k", value)
			c.Exchange("append k 0 0 1\r\nx\r\n", "NOT_STORED\r\n")
			c.Exchange(setCommand("other", 0, value+"x"), "SERVER_ERROR object too large for cache\r\n")
			expectValue(c, "k", value)
		})
	}
}

func TestLargeCacheTouchesMemoryOnlyAsItIsUsed(t *testing.T) {
	needLinux(t)
	t.Parallel()
	server := node.start(t, "-m", "4g")
	c := server.Dial(t)
	set(c, "k", "v")
	if limit := c.Counter("limit_maxbytes"); limit != 4<<30 {
		t.Errorf("limit_maxbytes = %d, want 4 GiB", limit)
	}
	usage, err := server.Usage()
	testrig.Must(t, err)
	if usage.ResidentBytes > 1<<30 {
		t.Errorf("with one item, %d MiB are resident", usage.ResidentBytes>>20)
	}
}
