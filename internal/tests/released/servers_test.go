package released

import (
	"errors"
	"io"
	"net/http"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/proc"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// A server cannot list its groups of stats or its routes, so a new one must be added
// here before its release is recorded.
var (
	statGroups = []string{"", "settings", "items", "slabs", "sizes", "latency", "cluster", "servers", "hotkeys"}
	routes     = []string{
		"GET /", "GET /healthz", "GET /readyz", "GET /metrics", "GET /overview",
		"GET /debug/pprof/", "GET /debug/pprof/profile?seconds=1", "GET /debug/pprof/trace?seconds=0.01",
		"PUT /keys/k", "POST /keys/k", "GET /keys/k", "HEAD /keys/k", "DELETE /keys/k",
	}
)

const (
	hotKey = "hot"
	// patience is a server timeout that a busy machine does not reach.
	patience = "--server-timeout=20000"
)

// A witness is a running server whose names are listed.
type witness struct {
	*testrig.Server
	role     string
	httpAddr string
}

// serverNames lists the stats, metrics, commands and routes of a server in each role.
func serverNames(t *testing.T, binary string) nameSet {
	t.Helper()
	names := nameSet{}
	for _, w := range append(startStandalone(t, binary), startCluster(t, binary)...) {
		w.addStats(t, names)
		w.addCommands(t, names)
		w.addMetrics(t, names)
		w.addRoutes(t, names)
	}
	return names
}

// newWitness returns a witness that has no server yet, and the flags to start one with.
func newWitness(t *testing.T, role string) (witness, []string) {
	w := witness{role: role, httpAddr: proc.Loopback(testrig.FreePort(t))}
	return w, []string{"--threads=1", "--pprof", "--http=" + w.httpAddr}
}

func startRouter(t *testing.T, binary, role string, args ...string) witness {
	router, flags := newWitness(t, role)
	flags = append([]string{"router", patience}, flags...)
	router.Server = testrig.StartOnFreePort(t, binary, append(flags, args...)...)
	return router
}

// startStandalone returns a node that holds hotKey, and a router over it.
func startStandalone(t *testing.T, binary string) []witness {
	node, flags := newWitness(t, "standalone-node")
	node.Server = testrig.StartOnFreePort(t, binary, flags...)
	router := startRouter(t, binary, "pool-router", "--servers", node.Addr)
	router.Dial(t).Exchange("ms "+hotKey+" 1\r\nv\r\n", "HD\r\n")
	return []witness{node, router}
}

// startCluster pins hotKey in a new cluster, and returns the key's owner and a router.
func startCluster(t *testing.T, binary string) []witness {
	c := testrig.NewCluster(t)
	members := map[*testrig.Node]witness{}
	for _, tier := range []string{"main", "main", "hot"} {
		member, flags := newWitness(t, "cluster-node")
		n := c.Plan("127.0.0.1", nil, append(flags, "--tier", tier)...)
		n.Program = binary
		members[n] = member
	}
	for _, n := range c.Nodes {
		c.Restart(n)
	}
	router := startRouter(t, binary, "cluster-router", "--join", c.Nodes[0].Addr)
	c.Watch(router.Server)
	c.AwaitReady()

	conn := router.Dial(t)
	conn.Exchange("ms "+hotKey+" 1\r\nv\r\nhotkey pin "+hotKey+"\r\n", "HD\r\nOK\r\n")
	testrig.WaitFor(t, "the router to learn of the hot key", func() bool { return conn.Counter("hot_keys") == 1 })
	for n, member := range members {
		if n.Dial(t).Counter("hot_keys") == 1 {
			member.Server = n.Server
			return []witness{member, router}
		}
	}
	t.Fatal("no node has promoted the pinned key")
	return nil
}

// These parts of a stat's name differ from run to run.
var (
	addressInStat = regexp.MustCompile(`127\.0\.0\.1:\d+`)
	numberInStat  = regexp.MustCompile(`\b\d+:`) // a size class, or a hot key's rank
)

func (w witness) addStats(t *testing.T, names nameSet) {
	conn := w.Dial(t)
	// "stats hotkeys" has nothing to list without traffic.
	testrig.WaitFor(t, w.role+" to list a hot key", func() bool {
		const reads = 200
		conn.Exchange(strings.Repeat("mg "+hotKey+"\r\n", reads), strings.Repeat("HD\r\n", reads))
		return len(conn.Stats("hotkeys")) > 0
	})
	for _, group := range statGroups {
		command := strings.TrimSpace("stats " + group)
		line := conn.Ask(command + "\r\n")
		for strings.HasPrefix(line, "STAT ") {
			name := strings.Fields(line)[1]
			name = addressInStat.ReplaceAllString(name, "ADDR")
			name = numberInStat.ReplaceAllString(name, "N:")
			names.add(w.role, command+":", name)
			line = conn.Line()
		}
		if line == "END" { // an unknown group gets an error
			names.add(w.role, command)
		}
	}
}

// commandInHelp matches a command and its subcommand, each of which may be a list such as "incr|decr".
var commandInHelp = regexp.MustCompile(`(?m)^  ([a-z_|]+)(?: ([a-z_|]+))?`)

func (w witness) addCommands(t *testing.T, names nameSet) {
	conn := w.Dial(t)
	conn.Send("help\r\n")
	for _, match := range commandInHelp.FindAllStringSubmatch(conn.Until("END"), -1) {
		for command := range strings.SplitSeq(match[1], "|") {
			for subcommand := range strings.SplitSeq(match[2], "|") {
				names.add(w.role, "command", strings.TrimSpace(command+" "+subcommand))
			}
		}
	}
}

var (
	metricType  = regexp.MustCompile(`(?m)^# TYPE (\w+) (\w+)$`)
	metricLine  = regexp.MustCompile(`(?m)^(\w+)\{(.*)\} `)
	metricLabel = regexp.MustCompile(`(\w+)="[^"]*"`)
	// Of these labels only the name is kept, since their values depend on the run or on Go.
	openLabels = map[string]bool{"server": true, "version": true, "le": true, "quantile": true}
)

func (w witness) addMetrics(t *testing.T, names nameSet) {
	_, scrape := w.request(t, "GET /metrics")
	for _, match := range metricType.FindAllStringSubmatch(scrape, -1) {
		names.add(w.role, "metric", match[1], match[2])
	}
	for _, line := range metricLine.FindAllStringSubmatch(scrape, -1) {
		for _, match := range metricLabel.FindAllStringSubmatch(line[2], -1) {
			label := match[0]
			if openLabels[match[1]] {
				label = match[1]
			}
			names.add(w.role, "metric", line[1]+"{"+label+"}")
		}
	}
}

func (w witness) addRoutes(t *testing.T, names nameSet) {
	for _, route := range routes {
		if status, _ := w.request(t, route); status < http.StatusMultipleChoices {
			names.add(w.role, "route", route)
		}
	}
}

// request takes a method and a path, such as "GET /metrics".
func (w witness) request(t *testing.T, route string) (status int, body string) {
	t.Helper()
	method, path, _ := strings.Cut(route, " ")
	client := http.Client{Timeout: testrig.Timeout, Transport: &http.Transport{DisableKeepAlives: true}}
	testrig.WaitFor(t, "the HTTP port, which opens just after the cache port", func() bool {
		request, err := http.NewRequestWithContext(t.Context(), method, "http://"+w.httpAddr+path, http.NoBody)
		testrig.Must(t, err)
		request.Header.Set("Content-Type", "application/octet-stream")
		response, err := client.Do(request)
		if errors.Is(err, syscall.ECONNREFUSED) {
			return false
		}
		testrig.Must(t, err)
		defer response.Body.Close()
		text, err := io.ReadAll(response.Body)
		testrig.Must(t, err)
		status = response.StatusCode
		body = string(text)
		return true
	})
	return status, body
}
