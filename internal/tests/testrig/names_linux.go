package testrig

import (
	"fmt"
	"os"
	"testing"
)

// Names stands in for DNS, for all the processes of a test that has entered its namespace.
// It is the namespace's own /etc/hosts, so an answer stays as it is until the test changes it.
type Names struct {
	tb   testing.TB
	path string
}

// NewNames needs [EnterNamespace]. At first no name resolves.
func NewNames(tb testing.TB) *Names {
	tb.Helper()
	names := &Names{tb: tb, path: TempFile(tb, "127.0.0.1 localhost\n")}
	Run(tb, "", "mount", "--bind", names.path, "/etc/hosts")
	// Nothing listens there, so any other name fails at once.
	Run(tb, "", "mount", "--bind", TempFile(tb, "nameserver 127.0.0.1\n"), "/etc/resolv.conf")
	return names
}

// Set adds a name. A process that has looked names up notices within five seconds.
func (n *Names) Set(name, ip string) {
	n.tb.Helper()
	file, err := os.OpenFile(n.path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		n.tb.Fatal(err)
	}
	defer file.Close()
	if _, err := fmt.Fprintln(file, ip, name); err != nil {
		n.tb.Fatal(err)
	}
}
