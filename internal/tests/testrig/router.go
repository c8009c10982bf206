package testrig

import (
	"syscall"
	"testing"
)

// StartRouter starts a router on a free port.
func StartRouter(tb testing.TB, args ...string) *Server {
	tb.Helper()
	return StartOnFreePort(tb, Binary(tb), append([]string{"router"}, args...)...)
}

// Freeze stops the server with its sockets open, until thaw or the end of the test.
func (s *Server) Freeze(tb testing.TB) (thaw func()) {
	tb.Helper()
	if err := s.Process.Freeze(); err != nil {
		tb.Fatal(err)
	}
	thaw = func() { _ = s.Signal(syscall.SIGCONT) } // the server may have been killed meanwhile
	tb.Cleanup(thaw)
	return thaw
}
