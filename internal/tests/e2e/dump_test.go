package e2e

import (
	"encoding/base64"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// steadyLRU keeps memcached from moving items, which hides them from its dumps.
var steadyLRU = []string{"-o", "no_lru_maintainer"}

func TestClassesCountAndListTheirItems(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		c := tg.start(t, steadyLRU...).Dial(t)
		set(c, "a", "v")
		set(c, "b", "v")
		expiry := time.Now().Unix() + 3000
		c.Exchange(setCommand("large", expiry, patterned(5000)), "STORED\r\n")

		items, slabs := c.Stats("items"), c.Stats("slabs")
		large := ""
		for name := range items {
			if class, ok := strings.CutSuffix(strings.TrimPrefix(name, "items:"), ":number"); ok && class != "1" {
				large = class
			}
		}
		expectFields(t, items, map[string]string{"items:1:number": "2", "items:" + large + ":number": "1"})
		expectFields(t, slabs, map[string]string{"active_slabs": "2", "1:used_chunks": "2", large + ":used_chunks": "1"})
		if size, err := strconv.Atoi(slabs[large+":chunk_size"]); err != nil || size < 5000 || size > 10_000 {
			t.Errorf("5000 bytes are in a class of %d (%v)", size, err)
		}

		cachedump := func(args string) []string {
			c.Send("stats cachedump " + args + "\r\n")
			return slices.Sorted(strings.Lines(c.Until("END")))
		}
		for args, want := range map[string][]string{
			"1 0":        {"ITEM a [1 b; 0 s]\r\n", "ITEM b [1 b; 0 s]\r\n"},
			large + " 0": {fmt.Sprintf("ITEM large [5000 b; %d s]\r\n", expiry)},
			"2 0":        nil,
		} {
			if got := cachedump(args); !slices.Equal(got, want) {
				t.Errorf("cachedump %s: got %q, want %q", args, got, want)
			}
		}
		if got := cachedump("1 1"); len(got) != 1 {
			t.Errorf("with a limit of one: got %q", got)
		}
	})
}

func TestMetadumpDescribesLiveItems(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		c := tg.start(t, steadyLRU...).Dial(t)
		expiry := time.Now().Unix() + 3000
		c.Exchange(setCommand("a/b", expiry, "v")+setCommand("gone", -1, "v"), "STORED\r\nSTORED\r\n")
		set(c, "read", "v")
		expectValue(c, "read", "v")
		c.Send("lru_crawler metadump all\r\n")
		got := strings.Join(slices.Sorted(strings.Lines(c.Until("END"))), "")
		const line = `key=%s exp=%d la=\d{10} cas=\d+ fetch=%s cls=1 size=\d+.*\n`
		want := "^" + fmt.Sprintf(line, "a%2Fb", expiry, "no") + fmt.Sprintf(line, "read", -1, "yes") + "$"
		if !regexp.MustCompile(want).MatchString(got) {
			t.Errorf("got %q, want %s", got, want)
		}
	})
}

func TestMgdumpEncodesABinaryKey(t *testing.T) {
	t.Parallel()
	c := node.start(t).Dial(t)
	encoded := base64.StdEncoding.EncodeToString([]byte(binaryKey))
	c.Exchange("ms "+encoded+" 1 b\r\nv\r\n", "HD\r\n")
	c.Exchange("lru_crawler mgdump hash\r\nmn\r\n", "mg "+encoded+" b\r\nEN\r\nMN\r\n")
}

func TestStalledDumpsHoldUpNobodyAndListEachItemOnce(t *testing.T) {
	testrig.Long(t)
	t.Parallel()
	const items = 100_000
	server := node.start(t, "--threads", "1")
	other := server.Dial(t)
	// Long keys make each dump more than the kernel's socket buffers can hold.
	prefix := strings.Repeat("k", 100)
	for start := 0; start < items; start += 1000 {
		var sets strings.Builder
		for i := range 1000 {
			fmt.Fprintf(&sets, "set %s%d 0 0 1 noreply\r\nv\r\n", prefix, start+i)
		}
		other.Exchange(sets.String()+"mn\r\n", "MN\r\n")
	}

	dumps := []struct {
		command, lineStart, lastLine string
		reader                       *testrig.Conn
	}{{"metadump", "key=", "END", server.Dial(t)}, {"mgdump", "mg ", "EN", server.Dial(t)}}
	for _, dump := range dumps {
		dump.reader.Exchange("lru_crawler "+dump.command+" all\r\n", dump.lineStart)
	}
	for i := range 1000 {
		set(other, fmt.Sprint("new", i), "v")
	}
	for _, dump := range dumps {
		listed := map[string]int{}
		for line := range strings.Lines(dump.reader.Until(dump.lastLine)) {
			key, _, _ := strings.Cut(strings.TrimPrefix(line, dump.lineStart), " ")
			listed[strings.TrimSpace(key)]++
		}
		for i := range items {
			if times := listed[prefix+strconv.Itoa(i)]; times != 1 {
				t.Fatalf("%s listed item %d %d times", dump.command, i, times)
			}
		}
		ping(dump.reader)
	}
}
