package testrig

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
)

const localhostLine = "127.0.0.1 localhost\n"

// Names stands in for DNS, for all the processes of a test that has entered its namespace.
// It is the namespace's own /etc/hosts, so an answer stays as it is until the test changes it.
// A process that has looked names up notices a change within five seconds.
type Names struct {
	tb      testing.TB
	path    string
	records Records
	written string
}

// Records gives the IP addresses of each name.
type Records map[string][]string

// NewNames needs [EnterNamespace]. At first no name resolves.
func NewNames(tb testing.TB) *Names {
	tb.Helper()
	names := &Names{tb: tb, path: TempFile(tb, localhostLine), records: Records{}}
	Run(tb, "", "mount", "--bind", names.path, "/etc/hosts")
	// Nothing listens there, so any other name fails at once.
	Run(tb, "", "mount", "--bind", TempFile(tb, "nameserver 127.0.0.1\n"), "/etc/resolv.conf")
	return names
}

// Set adds an address to a name.
func (n *Names) Set(name, ip string) {
	n.tb.Helper()
	n.records[name] = append(n.records[name], ip)
	n.write()
}

// Replace makes these the only names.
func (n *Names) Replace(records Records) {
	n.tb.Helper()
	clear(n.records)
	maps.Copy(n.records, records)
	n.write()
}

func (n *Names) write() {
	n.tb.Helper()
	var lines strings.Builder
	lines.WriteString(localhostLine)
	for _, name := range slices.Sorted(maps.Keys(n.records)) {
		for _, ip := range n.records[name] {
			fmt.Fprintln(&lines, ip, name)
		}
	}
	// A mounted file cannot be replaced, and a reader could find a truncated one empty.
	// So the file never shrinks: blank lines cover what is left of the old text.
	text := lines.String() + strings.Repeat("\n", max(0, len(n.written)-lines.Len()))
	if text == n.written {
		return
	}
	file, err := os.OpenFile(n.path, os.O_WRONLY, 0)
	Must(n.tb, err)
	defer file.Close()
	_, err = file.WriteString(text)
	Must(n.tb, err)
	n.written = text
}
