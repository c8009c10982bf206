package mcstats

import (
	"strconv"

	"github.com/heatsink-cache/heatsink/router/internal/tally"
)

// A figure reads one count from a sample.
type figure func(*Sample) uint64

func formatFloat(n float64) string { return strconv.FormatFloat(n, 'g', 6, 64) }

// listRate adds how fast a count has risen, a second.
func (l *lister) listRate(in groups, name string, f figure) {
	if seconds := l.Now.At.Sub(l.Earlier.At).Seconds(); seconds > 0 {
		l.in(in).Text(name, formatFloat(float64(f(&l.Now)-f(&l.Earlier))/seconds))
	}
}

func (l *lister) listRequests() {
	l.in(ods|basic).Uint("proxy_reqs_processing", l.Now.UnderWay())
	if timed := l.Now.TimedRequests - l.Earlier.TimedRequests; timed > 0 {
		micros := float64(l.Now.TimeTaken-l.Earlier.TimeTaken) / 1e3
		l.in(ods|basic).Text("duration_us", formatFloat(micros/float64(timed)))
	}
	both := func(name string, f figure) {
		l.in(count).Uint(name+"_count", f(&l.Now))
		l.listRate(ods|detailed, name, f)
	}
	both("request_sent", func(s *Sample) uint64 { return s.Requests() })
	both("request_error", func(s *Sample) uint64 { return s.Failed })
	both("request_success", func(s *Sample) uint64 { return s.Succeeded })
	both("request_replied", func(s *Sample) uint64 { return s.Succeeded + s.Failed })
}

func (l *lister) listResults() {
	l.listResult("error", tally.Result.IsError)
	for result := range tally.ResultCount {
		name := result.String()
		if result == tally.Timeout {
			name = "data_timeout"
		}
		if result.IsError() {
			l.listResult(name, func(r tally.Result) bool { return r == result })
		}
	}
}

func (l *lister) listResult(name string, includes func(tally.Result) bool) {
	sum := func(s *Sample, class tally.Class) (n uint64) {
		for result := range tally.ResultCount {
			if includes(result) {
				n += s.Results[class][result]
			}
		}
		return n
	}
	both := func(name string, f figure) {
		l.in(ods|count).Uint(name+"_count", f(&l.Now))
		l.listRate(ods|detailed, name, f)
	}
	both("result_"+name, func(s *Sample) uint64 { return sum(s, tally.Normal) })
	both("result_"+name+"_all", func(s *Sample) uint64 { return sum(s, tally.Normal) + sum(s, tally.Extra) })
}

func (l *lister) listCommands() {
	for command := range tally.CommandCount {
		name := "cmd_" + command.String()
		l.in(basic|detailed|ods).Uint(name+"_count", l.Now.Received[command])
		l.listRate(rate, name, func(s *Sample) uint64 { return s.Received[command] })
		l.listRate(rate, name+"_out", func(s *Sample) uint64 { return s.Sent[tally.Normal][command] })
		l.listRate(rate, name+"_out_all", func(s *Sample) uint64 { return s.Sent[tally.Normal][command] + s.Sent[tally.Extra][command] })
	}
}
