package e2e

import (
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/remote/talk"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// This file checks that whatever memcached starts with, Heatsink starts with, to the same settings.

// linkNamed returns the path of a link to the binary.
func linkNamed(t *testing.T, name string) string {
	t.Helper()
	link := filepath.Join(t.TempDir(), name)
	testrig.Must(t, os.Symlink(testrig.PlainBinary(t), link))
	return link
}

// settingsWith starts a program on loopback, and returns its settings. Those are nil if it exits instead.
func settingsWith(t *testing.T, program string, args []string) (settings map[string]string, output string) {
	t.Helper()
	port := testrig.FreePort(t)
	own := []string{"-u", "root", "-l", "127.0.0.1", "-p", strconv.Itoa(port)}
	p, err := proc.Start(proc.Config{Path: program, Args: append(own, args...), Addr: proc.Loopback(port)})
	if err != nil {
		return nil, err.Error()
	}
	defer p.Kill()
	// memcached may listen on one address, and then exit over the next.
	conn, err := net.Dial("tcp", proc.Loopback(port))
	if err != nil {
		return nil, p.Output()
	}
	defer conn.Close()
	settings, err = talk.New(conn, testrig.Timeout).Stats("settings")
	if err != nil {
		return nil, p.Output()
	}
	return settings, p.Output()
}

func TestCommandLinesFromChartsAndScriptsStart(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct {
		args []string
		want map[string]string
	}{
		{
			[]string{"-m 128", "--extended=modern,track_sizes", "-I 5m", "-c 4096", "-v", "-t 2", "-U 0"},
			map[string]string{"maxbytes": "134217728", "item_size_max": "5242880", "maxconns": "4096"},
		},
		{[]string{"-o", "modern,", "-o", ""}, nil},
		{[]string{"-m", "819.2"}, map[string]string{"maxbytes": "858783744"}},
		{[]string{"-l", "127.0.0.1"}, nil},
		{[]string{"--conn=100"}, map[string]string{"maxconns": "100"}},
		{[]string{"-m", "32", ""}, map[string]string{"maxbytes": "33554432"}},
		{[]string{"-I", "", "-I", "2m"}, map[string]string{"item_size_max": "2097152"}},
		{[]string{"--napi-ids", "1", "--napi_ids", "1"}, nil},
		{[]string{"-o", "ssl_verify_mode=1"}, map[string]string{"ssl_enabled": "no"}},
	} {
		for _, program := range []string{testrig.PlainBinary(t), linkNamed(t, "memcached")} {
			got, output := settingsWith(t, program, tc.args)
			if got == nil {
				t.Errorf("%s %q does not start: %s", program, tc.args, output)
			}
			expectFields(t, got, tc.want)
		}
	}
}

// memcachedFlags has each flag's letter, its long name if it has one, and some values. It leaves out
// those that need a file, end the process or ask for what Heatsink lacks, as "-m -1" asks for no limit.
var memcachedFlags = [][]string{
	{"m", "memory-limit", "64", "128", "819.2", "256m", "100MB", "512Mi", "+32", "64 ", "70x", "2", "0", ""},
	{"I", "max-item-size", "1m", "5m", "2M", "1024k", "1048576", "2.5m", "1048576b", "1x", ""},
	{"c", "conn-limit", "100", "1024", "300.0", "200k", "0", "0200"},
	{"t", "threads", "1", "2", "2.5", "3 ", "0", "two"},
	{"b", "listen-backlog", "100", "2048.0", "0", "", "-1"},
	{"U", "udp-port", "0", "", "off"},
	{"B", "protocol", "auto", "ascii", "text"},
	{"a", "unix-mask", "0700", "777", "0o660", "rw", "1777"},
	{"l", "listen", "127.0.0.1", "127.0.0.2", "127.0.0.3,127.0.0.4", "127.0.0.5;127.0.0.6,", "proto[ascii]:127.0.0.7", "tag[a]:127.0.0.8", ""},
	{"f", "slab-growth-factor", "1.25", "1.1x", "2"},
	{"n", "slab-min-size", "48", "72b"},
	{"R", "max-reqs-per-event", "20", "1e3"},
	{"N", "napi-ids", "1"},
	{"D", "", ":", "ab"},
	{"o", "extended", "modern", "modern,", "", "modern=1", "no_modern,track_sizes", "hashpower=16.0", "idle_timeout=600",
		"idle_timeout=60s", "idle_timeout=", "slab_automove=", "hash_algorithm=xxh3", "temporary_ttl=-1", "hot_max_factor=.3x",
		"ext_item_size=512", "ext_wbuf_size=16", "ssl_verify_mode=1", "ssl_ciphers=HIGH", "ssl_session_cache", "resp_obj_mem_limit"},
	{"M", "disable-evictions"}, {"C", "disable-cas"}, {"F", "disable-flush-all"}, {"X", "disable-dumping"},
	{"W", "disable-watch"}, {"A", "enable-shutdown"}, {"v", "verbose"},
}

// anyFlag returns a flag in one of the spellings that getopt allows.
func anyFlag(rng *rand.Rand) []string {
	flag := memcachedFlags[rng.IntN(len(memcachedFlags))]
	name, joiners := "-"+flag[0], []string{"", " "}
	if long := flag[1]; long != "" && rng.IntN(2) == 0 {
		name, joiners = "--"+long[:min(len(long), 1+rng.IntN(2*len(long)))], []string{"=", "= "}
	}
	values := flag[2:]
	if len(values) == 0 {
		return []string{name}
	}
	value := values[rng.IntN(len(values))]
	if value == "" || rng.IntN(3) == 0 {
		return []string{name, value}
	}
	return []string{name + joiners[rng.IntN(2)] + value}
}

var comparedSettings = strings.Fields(`maxbytes maxconns item_size_max num_threads binding_protocol evictions
	cas_enabled flush_enabled dump_enabled shutdown_command idle_timeout verbosity`)

func TestRandomCommandLinesStartAsOnMemcached(t *testing.T) {
	needLinux(t) // for the loopback addresses beyond the first
	t.Parallel()
	const lines = 150
	rng, oracle, link := testrig.Rand(t), testrig.Memcached(t), linkNamed(t, "memcached")
	started := 0
	for range lines {
		var args []string
		for range 1 + rng.IntN(4) {
			args = append(args, anyFlag(rng)...)
		}
		if rng.IntN(10) == 0 {
			args = slices.Insert(args, 0, []string{"", "stray"}[rng.IntN(2)])
		}
		want, _ := settingsWith(t, oracle, args)
		if want == nil {
			continue
		}
		started++
		got, output := settingsWith(t, link, args)
		if got == nil {
			t.Errorf("%q does not start: %s", args, output)
			continue
		}
		for _, name := range comparedSettings {
			if got[name] != want[name] {
				t.Errorf("%q: %s is %q, and %q in memcached", args, name, got[name], want[name])
			}
		}
	}
	if started < lines/4 {
		t.Errorf("memcached started with only %d of %d command lines", started, lines)
	}
}
