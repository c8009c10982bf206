package e2e

import (
	"os"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestExtstoreCommandsAreAnsweredAsMemcachedAnswersThem(t *testing.T) {
	t.Parallel()
	for _, server := range []*testrig.Server{testrig.StartMemcached(t), testrig.StartNode(t)} {
		c := server.Dial(t)
		for _, setting := range []string{
			"item_age 5", "item_size 1024", "low_ttl 60", "recache_rate 10", "compact_under 2", "drop_under 1",
			"drop_unread 1", "max_sleep 1000", "max_frag 0.5", "free_memchunks 1 2",
		} {
			c.Exchange("extstore "+setting+"\r\n", "OK\r\n")
		}
		for _, bad := range []string{"", " item_age", " item_age soon", " unknown 1"} {
			c.Exchange("extstore"+bad+"\r\n", "ERROR\r\n")
		}
		c.Exchange("stats extstore\r\n", "END\r\n")
	}
}

func TestExtstoreItemAgeMovesValuesAndStatsExtstoreShowsThem(t *testing.T) {
	t.Parallel()
	_, option := flashFile(t, "64m")
	c := testrig.StartNode(t, option).Dial(t)
	set(c, "key", patterned(5000))
	expectFields(t, c.Stats("settings"), map[string]string{"ext_item_age": "4294967295", "ext_max_frag": "0.80", "ext_compact_under": "2"})
	c.Exchange("extstore item_age 0\r\n", "OK\r\n")
	expectFields(t, c.Stats("settings"), map[string]string{"ext_item_age": "0"})
	testrig.WaitFor(t, "the value to move", func() bool { return c.Counter("extstore_objects_used") == 1 })
	pages := c.Stats("extstore")
	expectFields(t, pages, map[string]string{"0:version": "1", "0:bytes": c.Stats()["extstore_bytes_used"], "1:version": "0", "1:bytes": "0"})

	_, option = flashFile(t, "64m")
	theirs := testrig.StartMemcached(t, "-oext_page_size=8", option).Dial(t).Stats("extstore")
	for name := range theirs {
		if pages[name] == "" {
			t.Errorf("%s is missing", name)
		}
	}
	if len(pages) != len(theirs) {
		t.Errorf("it has %d fields, and memcached has %d", len(pages), len(theirs))
	}
}

func TestAFlashFilesSizeMayHaveAFraction(t *testing.T) {
	t.Parallel()
	for command, want := range map[string]int64{"": 64<<20 + 512<<10, "memcached": 64 << 20} {
		path, option := flashFile(t, "64.5M")
		ping(testrig.StartNode(t, append(strings.Fields(command), option)...).Dial(t))
		if got := fileBytes(t, path); got != want {
			t.Errorf("as %q, the file has %d bytes", command, got)
		}
	}
}

func fileBytes(t *testing.T, path string) int64 {
	t.Helper()
	info, err := os.Stat(path)
	testrig.Must(t, err)
	return info.Size()
}
