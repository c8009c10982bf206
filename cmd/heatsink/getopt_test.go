package main

import (
	"strconv"
	"strings"
	"testing"
	"testing/fstest"
)

func TestSizesAreReadAsMemcachedDoesOrByTheirUnit(t *testing.T) {
	for text, want := range map[string]struct {
		megabytes int64
		warns     bool
	}{
		" 8192": {8192, false}, "64 ": {64, false}, "+64": {64, false}, "512Mi": {512, false}, "4g": {4096, false},
		"819.2": {819, true}, "1.5g": {1024, true}, "100x": {100, true}, "64 # small": {64, true},
	} {
		c, err := parseNode([]string{"-m", text}, false)
		if err != nil || c.memory.bytes>>20 != want.megabytes || (len(c.flags.warnings) > 0) != want.warns {
			t.Errorf("%q: got %s with warnings %q, %v; want %+v", text, &c.memory, c.flags.warnings, err, want)
		}
	}
}

func FuzzLooseNumbersKeepTheirLeadingDigits(f *testing.F) {
	f.Add(uint16(819), ".2")
	f.Fuzz(func(t *testing.T, number uint16, rest string) {
		want := strconv.Itoa(int(number))
		flags := flagSet{looseNumbers: memcachedNumbers}
		if got := flags.loosen("conn-limit", " "+want+strings.TrimLeft(rest, "0123456789")); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}

func FuzzListenAddressesAreDistinct(f *testing.F) {
	f.Add("notls:proto[ascii]:tag[a]:[::1]:11211;*,*")
	f.Fuzz(func(t *testing.T, list string) {
		port := portFlags{hosts: []string{list, list}, ports: portList{1, 2}}
		addresses, _ := port.addresses()
		seen := map[string]bool{}
		for _, a := range addresses {
			if seen[a.Address] || a.Address == "" {
				t.Errorf("got %+v", addresses)
			}
			seen[a.Address] = true
		}
	})
}

func TestTheLowestMemoryLimitIsFound(t *testing.T) {
	const machine = "MemTotal:        4096 kB\nMemFree: 1 kB\n"
	for name, tc := range map[string]struct {
		cgroup, file, content string
		want                  int64
	}{
		"no cgroup":                  {"", "unused", "", 4 << 20},
		"no limit":                   {"0::/pod\n", "sys/fs/cgroup/pod/memory.max", "max\n", 4 << 20},
		"an ancestor's":              {"0::/pod/box\n", "sys/fs/cgroup/pod/memory.max", "1000\n", 1000},
		"version 1, in a container":  {"4:memory:/docker/1\n", "sys/fs/cgroup/memory/memory.limit_in_bytes", "2000\n", 2000},
		"version 1, without a limit": {"4:memory:/\n", "sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n", 4 << 20},
	} {
		root := fstest.MapFS{
			"proc/meminfo": {Data: []byte(machine)}, "proc/self/cgroup": {Data: []byte(tc.cgroup)}, tc.file: {Data: []byte(tc.content)},
		}
		if got := findMemoryLimit(root); got.bytes != tc.want {
			t.Errorf("%s: got %+v, want %d", name, got, tc.want)
		}
	}
}

func FuzzMemoryLimitIsPositive(f *testing.F) {
	f.Add("MemTotal: 1 kB", "0::/../a")
	f.Fuzz(func(t *testing.T, machine, cgroup string) {
		root := fstest.MapFS{"proc/meminfo": {Data: []byte(machine)}, "proc/self/cgroup": {Data: []byte(cgroup)}}
		if got := findMemoryLimit(root); got.bytes <= 0 {
			t.Errorf("got %+v", got)
		}
	})
}

func TestHealthFindsThePortOfAContainersCommand(t *testing.T) {
	t.Setenv(listenVariable, "")
	for command, want := range map[string]string{
		"/heatsink -m 256 -p 11300":                       "127.0.0.1:11300",
		"/sbin/docker-init -- /heatsink memcached -p 1":   ":1",
		"memcached -s /run/cache":                         "/run/cache",
		"/heatsink router --join a -l 10.0.0.1:5000,[::]": "10.0.0.1:5000",
		"/heatsink -Z -l ::1":                             "[::1]:11211 with TLS",
		"/usr/bin/mcrouter -f a -p 5000,5001":             ":5000",
		"/sbin/init splash":                               "",
	} {
		p, _ := probeFor(strings.Fields(command))
		got := p.Address.Address
		if p.usesTLS {
			got += " with TLS"
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", command, got, want)
		}
	}
}
