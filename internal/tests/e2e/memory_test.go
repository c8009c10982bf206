package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func storeMegabytes(c *testrig.Conn, megabytes int) {
	value := patterned(64 << 10)
	for i := range megabytes * 16 {
		set(c, fmt.Sprint("k", i), value)
	}
}

func TestCacheMemlimitGivesMemoryBackAndTakesItAgain(t *testing.T) {
	needLinux(t)
	t.Parallel()
	server := node.start(t, "-m", "128")
	c := server.Dial(t)
	resident := func() int64 {
		usage, err := server.Usage()
		testrig.Must(t, err)
		return usage.ResidentBytes
	}
	storeMegabytes(c, 100)
	full := resident()

	c.Exchange("cache_memlimit 16\r\n", "OK\r\n")
	expectFields(t, c.Stats(), map[string]string{"limit_maxbytes": fmt.Sprint(16 << 20)})
	expectFields(t, c.Stats("settings"), map[string]string{"maxbytes": fmt.Sprint(16 << 20)})
	testrig.WaitFor(t, "the memory to be given back", func() bool {
		return c.Counter("bytes") <= 16<<20 && resident() < full-64<<20
	})
	expectValue(c, "k1599", patterned(64<<10))

	c.Send("cache_memlimit 128 noreply\r\n")
	storeMegabytes(c, 100)
	if held := c.Counter("bytes"); held < 90<<20 {
		t.Errorf("back at its first limit, the cache holds %d bytes", held)
	}
}

func TestCacheMemlimitRefusesWhatItCannotDo(t *testing.T) {
	t.Parallel()
	c := node.start(t, "-m", "128").Dial(t)
	c.Exchange("cache_memlimit\r\ncache_memlimit much\r\n", "ERROR\r\nERROR\r\n")
	expectMatches(t, c.Ask("cache_memlimit 7\r\n"), `^MEMLIMIT_TOO_SMALL `)
	expectMatches(t, c.Ask("cache_memlimit 8\r\n"), `^MEMLIMIT_ADJUST_FAILED .* between 16777216 and 134217728`)
	expectMatches(t, c.Ask("cache_memlimit 129\r\n"), `^MEMLIMIT_ADJUST_FAILED `)
	expectFields(t, c.Stats(), map[string]string{"limit_maxbytes": fmt.Sprint(128 << 20)})
}

func TestStatsItemsCountRefusedWrites(t *testing.T) {
	t.Parallel()
	c := node.start(t, "-m", "2", "-M").Dial(t)
	refused := 0
	for i := range 30 {
		if strings.HasPrefix(c.Ask(setCommand(fmt.Sprint("k", i), 0, patterned(100_000))), "SERVER_ERROR") {
			refused++
		}
	}
	if refused == 0 {
		t.Fatal("no write was refused")
	}
	expectFields(t, c.Stats("items"), map[string]string{"items:12:outofmemory": fmt.Sprint(refused), "items:12:evicted_time": "0"})
	c.Exchange("stats reset\r\n", "RESET\r\n")
	expectFields(t, c.Stats("items"), map[string]string{"items:12:outofmemory": "0"})
}
