package chaos

import (
	"cmp"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

type usage struct{ Goroutines, Descriptors, ResidentMB int }

// expectNoGrowth compares with the end of the first round. The allowances are for
// the spare node's links, and for a heap that the collector has yet to visit.
func (s *server) expectNoGrowth(t *testing.T) {
	now := s.usageAtRest(t)
	s.first = cmp.Or(s.first, now)
	t.Logf("%s uses %+v", s.Addr, now)
	if now.Goroutines > s.first.Goroutines+20 || now.Descriptors > s.first.Descriptors+10 || now.ResidentMB > s.first.ResidentMB+32 {
		t.Errorf("%s has grown from %+v to %+v", s.Addr, s.first, now)
	}
}

// usageAtRest takes the lower of two readings. A router that is asking its servers for their stats
// has a connection to each for a moment, where a leak would last.
func (s *server) usageAtRest(t *testing.T) usage {
	first := s.usage(t)
	time.Sleep(300 * time.Millisecond)
	second := s.usage(t)
	return usage{min(first.Goroutines, second.Goroutines), min(first.Descriptors, second.Descriptors), min(first.ResidentMB, second.ResidentMB)}
}

func (s *server) usage(t *testing.T) usage {
	response, err := http.Get("http://" + s.http + "/metrics")
	testrig.Must(t, err)
	defer response.Body.Close()
	metrics, err := io.ReadAll(response.Body)
	testrig.Must(t, err)
	metric := func(name string) int {
		_, rest, _ := strings.Cut(string(metrics), "\nheatsink_"+name+" ")
		line, _, _ := strings.Cut(rest, "\n")
		value, err := strconv.ParseFloat(line, 64)
		testrig.Must(t, err)
		return int(value)
	}
	return usage{metric("go_goroutines"), metric("process_open_fds"), metric("process_resident_memory_bytes") >> 20}
}
