package frontend

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"sync"

	"github.com/heatsink-cache/heatsink/protocol"
)

// A connReport is one client's entry in "stats conns".
type connReport struct {
	id            uint64
	local, remote net.Addr
	state         string
	quietSeconds  int64
}

// statsConns lists the clients and the listeners. Only a session's own loop may look at
// it, so the answer waits until every loop has reported.
func (f *Frontend) statsConns(asker *Session, _ []string) protocol.Reply {
	var (
		mu      sync.Mutex
		reports []connReport
		awaited = len(f.workers)
	)
	answer := asker.AnswerLater(nil)
	for _, w := range f.workers {
		w.Loop.Post(func() {
			var own []connReport
			w.eachSession(func(s *Session) { own = append(own, s.report(asker)) })
			mu.Lock()
			defer mu.Unlock()
			reports = append(reports, own...)
			awaited--
			if awaited == 0 {
				answer(f.spellConns(reports))
			}
		})
	}
	return protocol.Reply{}
}

// report describes s, with memcached's name for the state that is nearest to its own.
func (s *Session) report(asker *Session) connReport {
	report := connReport{id: s.ID, local: s.Conn.LocalAddr(), remote: s.Conn.RemoteAddr()}
	report.quietSeconds = s.frontend.uptimeSeconds.Load() - s.heardAt
	switch {
	case s == asker:
		report.state = "conn_parse_cmd"
	case s.Conn.Unsent() > 0:
		report.state = "conn_mwrite"
	case s.stream != nil:
		report.state = "conn_watch"
	case s.decoder.Needs() > 0:
		report.state = "conn_nread"
	default:
		report.state = "conn_waiting"
	}
	return report
}

func (f *Frontend) spellConns(reports []connReport) string {
	var out []byte
	add := func(id uint64, name string, value any) {
		out = fmt.Appendf(out, "STAT %d:%s %v\r\n", id, name, value)
	}
	slices.SortFunc(reports, func(a, b connReport) int { return cmp.Compare(a.id, b.id) })
	for _, report := range reports {
		// The client of a Unix socket has no address of its own.
		remote := report.local
		if tcp, isTCP := report.remote.(*net.TCPAddr); isTCP {
			remote = tcp
		}
		add(report.id, "addr", spellAddr(remote))
		add(report.id, "listen_addr", spellAddr(report.local))
		add(report.id, "state", report.state)
		add(report.id, "secs_since_last_cmd", report.quietSeconds)
	}
	// A client has the number that "watch" shows for it, so listeners take unused ones.
	id := f.accepted.Load()
	for _, l := range f.listeners {
		id++
		add(id, "addr", spellAddr(l.Addr()))
		add(id, "state", "conn_listening")
		add(id, "secs_since_last_cmd", f.uptimeSeconds.Load())
	}
	return string(out) + "END"
}

func spellAddr(addr net.Addr) string {
	if tcp, isTCP := addr.(*net.TCPAddr); isTCP && tcp.IP.To4() == nil {
		return "tcp6:" + addr.String()
	}
	return addr.Network() + ":" + addr.String()
}
