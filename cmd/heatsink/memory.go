package main

import (
	"io/fs"
	"math"
	"path"
	"strconv"
	"strings"
)

// A memoryLimit is the most memory that the process can have, and who says so.
type memoryLimit struct {
	bytes  int64
	source string
}

// findMemoryLimit looks in a root file system for the machine's memory, and for the limits of
// this process's cgroups. Where there is no /proc, it finds no limit.
func findMemoryLimit(root fs.FS) memoryLimit {
	limit := memoryLimit{bytes: math.MaxInt64}
	lower := func(number string, unit int64, source string) {
		n, err := strconv.ParseInt(strings.TrimSpace(number), 10, 64)
		if err == nil && n > 0 && n <= limit.bytes/unit {
			limit = memoryLimit{n * unit, source}
		}
	}
	for line := range strings.Lines(readOrEmpty(root, "proc/meminfo")) {
		if words := strings.Fields(line); len(words) == 3 && words[0] == "MemTotal:" {
			lower(words[1], 1<<10, "this machine")
		}
	}
	for line := range strings.Lines(readOrEmpty(root, "proc/self/cgroup")) {
		for _, file := range cgroupLimitFiles(strings.TrimSpace(line)) {
			lower(readOrEmpty(root, file), 1, "this process's cgroup")
		}
	}
	return limit
}

// cgroupLimitFiles takes a line of /proc/self/cgroup, which is "ID:CONTROLLERS:PATH". A cgroup's
// ancestors limit it too, and in a container one of those may be all that is mounted.
func cgroupLimitFiles(line string) (files []string) {
	fields := strings.SplitN(line, ":", 3)
	var mount, name string
	switch {
	case len(fields) < 3:
		return nil
	case fields[1] == "":
		mount, name = "sys/fs/cgroup", "memory.max"
	case strings.Contains(fields[1], "memory"):
		mount, name = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
	default:
		return nil
	}
	for group := path.Clean("/" + fields[2]); ; group = path.Dir(group) {
		files = append(files, path.Join(mount, group, name))
		if group == "/" {
			return files
		}
	}
}

func readOrEmpty(root fs.FS, name string) string {
	content, _ := fs.ReadFile(root, name) // a file that cannot be read sets no limit
	return string(content)
}
