package testrig

import (
	"cmp"
	"os"
	"regexp"
	"slices"
	"strconv"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
)

var crashReport = regexp.MustCompile(`(?m)^(WARNING: DATA RACE|panic: |fatal error: )`)

// Server is a child process that is stopped when its test ends. The test fails
// if the child reported a race or a panic, or does not exit with status 0.
type Server struct {
	*proc.Process
	Network string
	Addr    string

	killed bool
}

// StartNode starts a cache node on a free port.
func StartNode(tb testing.TB, args ...string) *Server {
	tb.Helper()
	return StartOnFreePort(tb, Binary(tb), args...)
}

// Memcached returns the path of the real memcached. It is the one on the PATH, unless
// HEATSINK_MEMCACHED names another.
func Memcached(tb testing.TB) string {
	tb.Helper()
	return Program(tb, cmp.Or(os.Getenv("HEATSINK_MEMCACHED"), "memcached"), "memcached")
}

// StartMemcached starts the real memcached on a free port.
func StartMemcached(tb testing.TB, args ...string) *Server {
	tb.Helper()
	// memcached ignores -u unless it is root, and then insists on it.
	args = append([]string{"-u", "root"}, args...)
	s := StartOnFreePort(tb, Memcached(tb), args...)
	tb.Cleanup(s.Kill) // on SIGTERM memcached waits for its next clock tick
	return s
}

// StartOnFreePort runs path with args, followed by -l and -p.
func StartOnFreePort(tb testing.TB, path string, args ...string) *Server {
	tb.Helper()
	port := FreePort(tb)
	args = slices.Concat(args, []string{"-l", "127.0.0.1", "-p", strconv.Itoa(port)})
	return Start(tb, proc.Config{Path: path, Args: args, Addr: proc.Loopback(port)})
}

// Start starts a server whose command line the test spells out.
func Start(tb testing.TB, cfg proc.Config) *Server {
	tb.Helper()
	process, err := proc.Start(cfg)
	if err != nil {
		tb.Fatal(err)
	}
	s := &Server{Process: process, Network: cmp.Or(cfg.Network, "tcp"), Addr: cfg.Addr}
	tb.Cleanup(func() { s.finish(tb) })
	return s
}

// Kill ends the server as a crash would, without failing the test.
func (s *Server) Kill() {
	s.killed = true
	s.Process.Kill()
}

// Dial connects to the server.
func (s *Server) Dial(tb testing.TB) *Conn {
	tb.Helper()
	return Dial(tb, s.Network, s.Addr)
}

func (s *Server) finish(tb testing.TB) {
	if err := s.Stop(); err != nil && !s.killed {
		tb.Errorf("server at %s: %v", s.Addr, err)
	}
	output := s.Output()
	if crashReport.MatchString(output) {
		tb.Errorf("server at %s reported a race or a panic", s.Addr)
	}
	if tb.Failed() && output != "" {
		tb.Logf("output of server at %s:\n%s", s.Addr, output)
	}
}

// FreePort returns a port that is unused on 127.0.0.1.
func FreePort(tb testing.TB) int {
	tb.Helper()
	port, err := proc.FreePort()
	if err != nil {
		tb.Fatal(err)
	}
	return port
}
