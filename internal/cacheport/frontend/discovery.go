package frontend

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"time"

	"github.com/heatsink-cache/heatsink/protocol"
)

const errNoAddress protocol.Error = "SERVER_ERROR discovery needs a TCP connection, to have an address to give"

// A directory's version is the seconds from versionEpoch to when it was made. Clients ignore a
// list unless its version is greater than the last that any server gave them, and the time is
// all that servers share. The epoch is recent so that a version fits in 31 bits until 2093.
var versionEpoch = time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)

// plainHostName matches the names that every client can read.
var plainHostName = regexp.MustCompile(`^[-.a-zA-Z0-9]+$`)

// An Endpoint is a server to which clients that ask for the list of servers are sent.
type Endpoint struct {
	Name string // a host name that stands for this server alone, if there is one
	Addr netip.AddrPort
}

// A directory is the answer to "config get cluster". It never changes.
type directory struct {
	version int64
	servers string         // if empty, each client is given the address that it reached
	refusal protocol.Error // if set, it is the answer
}

func nextVersion(last int64) int64 {
	return max(last+1, int64(time.Since(versionEpoch)/time.Second))
}

// Advertise sets the servers that discovery lists. With none, the port lists itself. Only one
// goroutine may call it.
func (f *Frontend) Advertise(endpoints []Endpoint) {
	entries := make([]string, len(endpoints))
	for i, endpoint := range endpoints {
		entries[i] = endpoint.entry()
	}
	servers := strings.Join(entries, " ")
	if last := f.directory.Load(); servers != last.servers {
		f.directory.Store(&directory{version: nextVersion(last.version), servers: servers})
	}
}

// RefuseDiscovery has clients that ask for the list of servers told why they get none.
func (f *Frontend) RefuseDiscovery(reason protocol.Error) {
	f.directory.Store(&directory{refusal: reason})
}

// entry fills in all three fields, because some clients connect to the host and some to the IP address.
func (e Endpoint) entry() string {
	ip := e.Addr.Addr().Unmap().WithZone("").String()
	host := ip
	if plainHostName.MatchString(e.Name) {
		host = e.Name
	}
	return fmt.Sprintf("%s|%s|%d", host, ip, e.Addr.Port())
}

func (s *Session) discover() protocol.Reply {
	d := s.frontend.directory.Load()
	if d.refusal != "" {
		return protocol.Reply{Err: d.refusal}
	}
	servers := d.servers
	if servers == "" {
		reached, isTCP := s.Conn.LocalAddr().(*net.TCPAddr)
		if !isTCP {
			return protocol.Reply{Err: errNoAddress}
		}
		servers = Endpoint{Addr: reached.AddrPort()}.entry()
	}
	value := fmt.Appendf(nil, "%d\n%s\n", d.version, servers)
	return protocol.Reply{Value: value, Size: len(value)}
}
