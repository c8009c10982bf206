package e2e

import (
	"cmp"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// commandCounters are the fields of "stats" that exerciseCounters moves.
var commandCounters = strings.Fields(`cmd_get cmd_set cmd_touch cmd_flush get_hits get_misses
	delete_hits delete_misses incr_hits incr_misses decr_hits decr_misses
	cas_hits cas_misses cas_badval touch_hits touch_misses total_items store_too_large`)

func exerciseCounters(c *testrig.Conn) {
	c.Exchange("flush_all\r\n", "OK\r\n")
	set(c, "k", "v")
	token := strings.TrimPrefix(c.Ask("mg k c\r\n"), "HD c")
	// Each step repeats a different number of times, so that mixed-up counters show.
	steps := []string{
		"cas k 0 0 1 " + token + "\r\nw", "cas nope 0 0 1 1\r\nw",
		"set n 0 0 3\r\n500", "add n 0 0 1\r\n1", "append k 0 0 1\r\nx", "ms m 1\r\nv",
		"get k n nope", "mg k v", "mg nope v",
		"incr n 1", "incr nope 1", "decr n 1", "decr nope 1",
		"touch k 0", "touch nope 0", "gat 0 k nope", "delete m",
	}
	for i, step := range steps {
		c.Send(strings.Repeat(step+"\r\n", i+2))
	}
	c.Send(setCommand("huge", 0, strings.Repeat("v", 2<<20)) + "mn\r\n")
	c.Until("MN")
}

func TestStatsCountAsMemcachedDoes(t *testing.T) {
	t.Parallel()
	// While a background thread holds an item, memcached's incr copies it and counts another.
	oracle := memcached.start(t, "-o", "no_lru_maintainer,no_lru_crawler").Dial(t)
	subject := node.start(t).Dial(t)
	exerciseCounters(subject)
	exerciseCounters(oracle)
	got, want := subject.Stats(), oracle.Stats()
	for _, name := range append(slices.Clone(commandCounters), "curr_items", "limit_maxbytes") {
		if got[name] != want[name] || want[name] == "0" {
			t.Errorf("%s is %q; memcached has %q, and neither should be zero", name, got[name], want[name])
		}
	}
}

func TestStatsResetZeroesCountersAndKeepsItems(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		c := tg.start(t).Dial(t)
		exerciseCounters(c)
		c.Exchange("stats reset\r\n", "RESET\r\n")
		want := map[string]string{"curr_items": "2"}
		for _, name := range commandCounters {
			want[name] = "0"
		}
		expectFields(t, c.Stats(), want)

		expectValue(c, "n", "498")
		expectFields(t, c.Stats(), map[string]string{"get_hits": "1"})
	})
}

func TestStatsSettingsShowTheCommandLine(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		server := tg.start(t, strings.Fields("-m 32 -c 200 -t 3 -I 2m -b 77 -M -F")...)
		_, port, err := net.SplitHostPort(server.Addr)
		testrig.Must(t, err)
		expectFields(t, server.Dial(t).Stats("settings"), map[string]string{
			"maxbytes": fmt.Sprint(32 << 20), "maxconns": "200", "num_threads": "3",
			"item_size_max": fmt.Sprint(2 << 20), "tcp_backlog": "77", "evictions": "off",
			"flush_enabled": "no", "tcpport": port, "udpport": "0", "cas_enabled": "yes",
		})
	})
}

func TestStatsIdentifyTheNode(t *testing.T) {
	t.Parallel()
	server := node.start(t)
	c := server.Dial(t)
	c.Exchange("version\r\n", "VERSION 1.6.45\r\n")
	expectFields(t, c.Stats("settings"), map[string]string{"client_flags_size": "4"})
	stats := c.Stats()
	expectFields(t, stats, map[string]string{"version": "1.6.45", "pid": strconv.Itoa(server.PID())})
	for name, form := range map[string]string{
		"heatsink_version": `^\S+$`,
		"uptime":           `^\d+$`,
		"bytes_read":       `^[1-9]\d*$`,
		"bytes_written":    `^[1-9]\d*$`,
		// Prometheus's exporter needs exactly one dot.
		"rusage_user":   `^\d+\.\d{6}$`,
		"rusage_system": `^\d+\.\d{6}$`,
	} {
		if !regexp.MustCompile(form).MatchString(stats[name]) {
			t.Errorf("%s is %q, want %s", name, stats[name], form)
		}
	}
}

func TestStatsConnsListsListenersAndClients(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		server := tg.start(t, "--threads", "2")
		c, quiet, writing := server.Dial(t), server.Dial(t), server.Dial(t)
		ping(quiet)
		writing.Send("set k 0 0 5\r\nab")
		testrig.WaitFor(t, "a listener, the asker, a writer and a quiet client", func() bool {
			fields := c.Stats("conns")
			inState := func(state string) (id string) {
				for name, value := range fields {
					if value == state {
						id = strings.TrimSuffix(name, "state")
					}
				}
				return id
			}
			asker, writer := inState("conn_parse_cmd"), inState("conn_nread")
			quietID := cmp.Or(inState("conn_waiting"), inState("conn_new_cmd"), inState("conn_read"))
			quietSeconds, err := strconv.Atoi(fields[quietID+"secs_since_last_cmd"])
			return fields[inState("conn_listening")+"addr"] == "tcp:"+server.Addr &&
				fields[asker+"listen_addr"] == "tcp:"+server.Addr && fields[asker+"secs_since_last_cmd"] == "0" &&
				strings.HasPrefix(fields[writer+"addr"], "tcp:127.0.0.1:") && err == nil && quietSeconds > 0
		})
		ping(c)
	})
}

func TestMetaDebugDescribesAnItem(t *testing.T) {
	forEach(t, everyServer, func(t *testing.T, tg target) {
		c := tg.start(t).Dial(t)
		token := strings.TrimPrefix(c.Ask("ms k 1 c\r\nv\r\n"), "HD c")
		for _, fetched := range []string{"no", "yes"} {
			want := `^ME k exp=-1 la=\d+ cas=` + token + ` fetch=` + fetched + ` cls=\d+ size=\d+$`
			if got := c.Ask("me k\r\n"); !regexp.MustCompile(want).MatchString(got) {
				t.Errorf("got %q, want %s", got, want)
			}
			expectValue(c, "k", "v")
		}
	})
}

func TestHelpListsTheCommands(t *testing.T) {
	forEach(t, heatsinks, func(t *testing.T, tg target) {
		c := tg.start(t).Dial(t)
		c.Send("help\r\nmn\r\n")
		words := regexp.MustCompile(`\w+`).FindAllString(c.Until("MN"), -1)
		for command := range strings.FieldsSeq(`get gets gat gats set add replace append prepend cas incr decr
			touch delete flush_all version verbosity quit stats mg ms md ma mn me`) {
			if !slices.Contains(words, command) {
				t.Errorf("help does not mention %s", command)
			}
		}
	})
}

func expectFields(t *testing.T, got, want map[string]string) {
	t.Helper()
	for name, value := range want {
		if got[name] != value {
			t.Errorf("%s is %q, want %q", name, got[name], value)
		}
	}
}
