package web

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestMain(m *testing.M) { testrig.Main(m) }

// hostileKey is markup and a terminal's escape. The key API refuses it, but memcached does not.
const hostileKey = "<img/src=x/onerror=document.title='owned'>\x1b[2J"

// A site is a server's HTTP port.
type site struct {
	t      *testing.T
	addr   string
	scheme string
	client http.Client
}

func newSite(t *testing.T) *site {
	return &site{t: t, addr: proc.Loopback(testrig.FreePort(t)), scheme: "http", client: http.Client{Timeout: testrig.Timeout, Transport: &http.Transport{DisableKeepAlives: true}}}
}

func (s *site) flag() string           { return "--http=" + s.addr }
func (s *site) url(path string) string { return s.scheme + "://" + s.addr + path }

// do takes a request such as "GET /path", and headers such as "Accept: text/plain".
func (s *site) do(request, body string, headers ...string) (status int, answer string) {
	s.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	r, err := http.NewRequestWithContext(s.t.Context(), method, s.url(path), strings.NewReader(body))
	testrig.Must(s.t, err)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Set(name, value)
		if name == "Host" {
			r.Host = value
		}
	}
	var response *http.Response
	testrig.WaitFor(s.t, "the HTTP port, which opens just after the cache port", func() bool {
		response, err = s.client.Do(r) //nolint:bodyclose // the body is closed below
		r.Body, _ = r.GetBody()
		return !errors.Is(err, syscall.ECONNREFUSED)
	})
	testrig.Must(s.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	testrig.Must(s.t, err)
	return response.StatusCode, string(text)
}

func (s *site) expect(request, body string, status int, part string, headers ...string) {
	s.t.Helper()
	if got, answer := s.do(request, body, headers...); got != status || !strings.Contains(answer, part) {
		s.t.Errorf("%.60s %.60q %q: got %d %s, want %d with %q", request, body, headers, got, testrig.Abbreviate(answer), status, part)
	}
}

// startBusyCluster returns a router over two nodes and a hot one, with hostileKey
// pinned and being read.
func startBusyCluster(t *testing.T, nodeFlag string, routerFlags ...string) (*testrig.Cluster, *testrig.Server) {
	c := testrig.NewCluster(t)
	c.Add(nodeFlag)
	c.Add()
	c.Add("--tier=hot")
	router := c.StartRouter(routerFlags...)
	conn := router.Dial(t)
	conn.Exchange("set "+hostileKey+" 0 0 1\r\nv\r\nhotkey pin "+hostileKey+"\r\n", "STORED\r\nOK\r\n")
	testrig.WaitFor(t, "the copy", func() bool { return c.Nodes[2].Dial(t).Counter("curr_items") == 1 })
	var reading sync.WaitGroup
	t.Cleanup(reading.Wait)
	reading.Go(func() {
		reply := make([]byte, len("HD\r\n"))
		for t.Context().Err() == nil {
			_, _ = conn.Write([]byte("mg " + hostileKey + "\r\n")) // a failure shows as a lack of traffic
			_, _ = conn.Read(reply)
			time.Sleep(5 * time.Millisecond)
		}
	})
	return c, router
}
