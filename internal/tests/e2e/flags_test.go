package e2e

import (
	"fmt"
	"os/user"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

var (
	helpFlag   = regexp.MustCompile(`(?m)^(-[a-zA-Z]+),?\s+(--[\w-]+)?`)
	helpOption = regexp.MustCompile(`(?m)^   - (\w+):`)
)

// sampleValues has a value for each of memcached's flags and options that takes one.
func sampleValues(t *testing.T) map[string]string {
	dir := t.TempDir()
	self, err := user.Current()
	testrig.Must(t, err)
	values := map[string]string{
		"-p": strconv.Itoa(testrig.FreePort(t)), "-l": proc.Loopback(testrig.FreePort(t)), "-u": self.Username,
		"-s": dir + "/s", "-P": dir + "/pid", "-e": dir + "/memory", "-Y": passwordFile(t), "ext_path": dir + "/ext:1G",
		"ssl_chain_cert": dir + "/pem", "ssl_key": dir + "/pem", "ssl_ca_cert": dir + "/pem",
	}
	for pair := range strings.FieldsSeq(`-U=0 -a=700 -m=64 -c=100 -f=1.25 -n=48 -D=: -t=2 -R=20 -b=100 -B=auto -I=1m
		-o=modern -N=1 hashpower=16 tail_repair_time=60 hash_algorithm=xxh3 lru_crawler_sleep=100 lru_crawler_tocrawl=0
		read_buf_mem_limit=0 hot_lru_pct=20 warm_lru_pct=40 hot_max_factor=0.2 warm_max_factor=2.0 temporary_ttl=61
		idle_timeout=60 slab_chunk_max=512 watcher_logbuf_size=256 worker_logbuf_size=64 sock_cookie_id=1
		slab_automove_freeratio=0.01 ssl_keyformat=PEM ssl_verify_mode=0 ssl_ciphers=HIGH ssl_wbuf_size=16 ssl_min_version=2`) {
		name, value, _ := strings.Cut(pair, "=")
		values[name] = value
	}
	return values
}

func TestEveryMemcachedFlagIsAcceptedOrRefusedByName(t *testing.T) {
	t.Parallel()
	help := testrig.Run(t, "", testrig.Memcached(t), "-h")
	flags, options := helpFlag.FindAllStringSubmatch(help, -1), helpOption.FindAllStringSubmatch(help, -1)
	if len(flags) < 30 || len(options) < 30 {
		t.Fatalf("found only %d flags and %d options in:\n%s", len(flags), len(options), help)
	}
	values := sampleValues(t)
	for _, flag := range flags {
		for _, name := range flag[1:] {
			if name == "" {
				continue
			}
			args := []string{name}
			if value, ok := values[flag[1]]; ok {
				args = append(args, value)
			}
			if flag[1] == "-d" {
				args = append(args, "-V") // with -V, the command leaves no daemon behind
			}
			expectAcceptedOrNamed(t, flag[1], args...)
		}
	}
	for _, option := range options {
		name, arg := option[1], option[1]
		if value, ok := values[name]; ok {
			arg += "=" + value
		}
		expectAcceptedOrNamed(t, name, "-o", arg)
	}
}

func expectAcceptedOrNamed(t *testing.T, name string, args ...string) {
	t.Helper()
	p, err := proc.Start(proc.Config{
		Path: testrig.PlainBinary(t), Args: append([]string{"-l", proc.Loopback(testrig.FreePort(t))}, args...),
	})
	testrig.Must(t, err)
	defer p.Kill()
	ended := false
	testrig.WaitFor(t, fmt.Sprint(args, " to serve or to end"), func() bool {
		select {
		case <-p.Done():
			ended = true
		default:
		}
		return ended || strings.Contains(p.Output(), "listening")
	})
	if ended && p.Wait(testrig.Timeout) != nil {
		if output := p.Output(); !strings.Contains(output, name) || strings.Contains(output, "unknown") {
			t.Errorf("%v: got %q, want a refusal that names %s", args, output, name)
		}
	}
}

func TestTuningCommandsAnswerOK(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		c := tg.start(t).Dial(t)
		for _, command := range []string{
			"slabs automove 1", "slabs automove 0", "stats detail on", "stats detail off", "lru_crawler sleep 1",
			"lru_crawler tocrawl 100", "lru tune 20 40 0.2 2.0", "lru mode flat", "lru temp_ttl 61",
		} {
			if reply := c.Ask(command + "\r\n"); reply != "OK" {
				t.Errorf("%s: got %q, want OK", command, reply)
			}
		}
		if reply := c.Ask("lru_crawler sleep soundly\r\n"); !strings.Contains(reply, "ERROR") {
			t.Errorf("a bad number got %q, want an error", reply)
		}
	})
}

func TestDisabledCASGivesZeroTokens(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		c := tg.start(t, "-C").Dial(t)
		set(c, "k", "v")
		c.Exchange("gets k\r\n", "VALUE k 0 1 0\r\nv\r\nEND\r\n")
		c.Exchange("cas k 0 0 1 1\r\nw\r\n", "EXISTS\r\n")
		expectFields(t, c.Stats("settings"), map[string]string{"cas_enabled": "no"})
	})
}

func TestDumpingAndWatchingCanBeDisabled(t *testing.T) {
	forEach(t, stores, func(t *testing.T, tg target) {
		c := tg.start(t, "-X", "-W").Dial(t)
		set(c, "k", "v")
		c.Exchange("stats cachedump 1 0\r\n", "CLIENT_ERROR stats cachedump not allowed\r\n")
		c.Exchange("lru_crawler metadump all\r\n", "ERROR metadump not allowed\r\n")
		c.Exchange("watch fetchers\r\n", "CLIENT_ERROR watch commands not allowed\r\n")
		if !tg.isMemcached() { // Debian's predates mgdump
			c.Exchange("lru_crawler mgdump all\r\n", "ERROR metadump not allowed\r\n")
		}
		ping(c)
	})
}
