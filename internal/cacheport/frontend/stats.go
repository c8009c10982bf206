package frontend

import (
	"cmp"
	"fmt"
	"net"
	"os"
	"runtime/metrics"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/heatsink-cache/heatsink/internal/cacheport/netloop"
	"github.com/heatsink-cache/heatsink/internal/observe/buildinfo"
	"github.com/heatsink-cache/heatsink/internal/observe/stats"
	"github.com/heatsink-cache/heatsink/protocol"
)

// counts are the port's counters, which only ever rise. "stats reset" saves a copy of
// them, and "stats" shows how far they have risen since.
type counts struct {
	commands           stats.Totals
	accepted, rejected uint64
	loops              netloop.Counts
	roomWaits          uint64
}

func (f *Frontend) counts() *counts {
	c := &counts{accepted: f.accepted.Load(), rejected: f.rejected.Load(), roomWaits: f.Budget.Usage().Waits}
	for _, w := range f.workers {
		c.commands.Add(&w.Counters)
		c.loops.Add(w.Loop)
	}
	return c
}

func (s *Session) stats(r *protocol.Request) protocol.Reply {
	f := s.frontend
	group, argument, _ := strings.Cut(string(r.Value), " ")
	if group == "detail" {
		return s.statsDetail(r, strings.TrimSpace(argument))
	}
	if group == "reset" {
		f.countsAtReset.Store(f.counts())
		f.service.ResetStats()
		return Line("RESET")
	}
	list, known := f.Stats(group)
	if !known {
		return protocol.Reply{Err: protocol.ErrUnknownCommand}
	}
	out := s.Conn.Output()
	for _, stat := range list {
		*out = protocol.AppendStat(*out, r, stat.Name, stat.Value)
	}
	return protocol.Reply{}
}

// Stats returns a group of statistics, the port's and then the service's.
func (f *Frontend) Stats(group string) (list stats.List, known bool) {
	switch group {
	case "":
		f.listProcess(&list)
		f.listTraffic(&list)
	case "latency":
		latency := f.Latency()
		latency.List(&list)
	case "settings":
		f.listSettings(&list)
	}
	known = f.History.List(group, &list) || f.service.Stats(group, &list)
	return list, known || len(list) > 0
}

// Latency returns how long requests have taken, since the start.
func (f *Frontend) Latency() (h stats.Histogram) {
	for _, w := range f.workers {
		h.Add(&w.Latency)
	}
	return h
}

// Started returns when the port began to listen.
func (f *Frontend) Started() time.Time { return f.started }

// Clients returns how many clients are connected.
func (f *Frontend) Clients() int { return int(f.open.Load()) }

func (f *Frontend) listProcess(list *stats.List) {
	list.Int("pid", os.Getpid())
	list.Int("uptime", int(time.Since(f.started).Seconds()))
	list.Int("time", int(time.Now().Unix()))
	list.Text("version", buildinfo.Memcached)
	list.Text("heatsink_version", buildinfo.Version())
	list.Text("libevent", "none")
	list.Int("pointer_size", strconv.IntSize)
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &usage) // fails only on bad arguments
	list.Text("rusage_user", fmt.Sprintf("%d.%06d", usage.Utime.Sec, usage.Utime.Usec))
	list.Text("rusage_system", fmt.Sprintf("%d.%06d", usage.Stime.Sec, usage.Stime.Usec))
	list.Int("threads", len(f.workers))
	heap := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(heap)
	list.Uint("go_heap_bytes", heap[0].Value.Uint64())
}

func (f *Frontend) listTraffic(list *stats.List) {
	atReset := f.countsAtReset.Load()
	now := f.counts()
	open := int(f.open.Load())
	list.Int("max_connections", f.config.MaxConns)
	list.Int("curr_connections", open)
	list.Int("connection_structures", open)
	list.Uint("total_connections", now.accepted-atReset.accepted)
	list.Uint("rejected_connections", now.rejected-atReset.rejected)
	// A client too many is refused, so the listeners never pause as memcached's can.
	list.Int("accepting_conns", 1)
	list.Int("listen_disabled_num", 0)
	list.Int("time_in_listen_disabled_us", 0)
	list.Uint("bytes_read", now.loops.BytesRead-atReset.loops.BytesRead)
	list.Uint("bytes_written", now.loops.BytesWritten-atReset.loops.BytesWritten)
	f.listBudget(list, now, atReset)
	now.commands.Since(atReset.commands).List(list)
}

func (f *Frontend) listSettings(list *stats.List) {
	var (
		hosts  []string
		port   int
		socket = Address{Address: "NULL", Mode: 0o700}
	)
	for _, l := range f.listeners {
		if tcp, ok := l.Addr().(*net.TCPAddr); ok {
			hosts = append(hosts, tcp.IP.String())
			port = cmp.Or(port, tcp.Port)
		} else {
			socket = l.Address
		}
	}
	list.Int("maxconns", f.config.MaxConns)
	list.Int("tcpport", port)
	list.Int("udpport", 0)
	list.Text("inter", cmp.Or(strings.Join(hosts, ","), "NULL"))
	list.Text("domain_socket", socket.Address)
	list.Text("umask", strconv.FormatUint(uint64(socket.Mode), 8))
	list.Int("verbosity", int(f.config.Verbosity.Load()))
	list.Int("num_threads", len(f.workers))
	list.Int("reqs_per_event", turnRequests)
	list.Int("tcp_backlog", f.config.Backlog)
	list.YesNo("maxconns_fast", true)
	list.Int("item_size_max", f.MaxValueBytes())
	list.Int("client_flags_size", 4)
	list.Text("binding_protocol", [...]string{"auto-negotiate", "ascii", "binary"}[f.config.Framing])
	list.Int("idle_timeout", int(f.config.IdleTimeout.Seconds()))
	list.YesNo("shutdown_command", f.config.Shutdown != nil)
	list.YesNo("auth_enabled_ascii", f.config.Passwords != nil)
	list.YesNo("auth_enabled_sasl", f.config.SASL)
	list.YesNo("ssl_enabled", f.config.Certificates != nil)
}
