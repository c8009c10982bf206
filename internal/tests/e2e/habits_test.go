package e2e

import (
	"regexp"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestTheCommandLineMeetsPeoplesHabits(t *testing.T) {
	t.Parallel()
	for line, c := range map[string]struct {
		want string
		exit int
	}{
		"help":        {`(?s)^Heatsink is .*\nCluster:\n +--join addresses .*\nClients:\n +-p, --port port .*\(default 11211\)`, 0},
		"help router": {`(?s)^A router looks .*\nRoutes:\n +--servers`, 0},
		"help top":    {`Usage: heatsink top`, 0},
		"version":     {`^heatsink \S+ \(memcached`, 0},
		"ruoter":      {`unknown command "ruoter"; did you mean "router"\?`, 64},
		"help stauts": {`did you mean "status"\?`, 64},
		"xyzzy":       {`unknown command "xyzzy" \(see -h\)`, 64},
		"router":      {`give --join for a cluster, --servers for a pool of servers, or -f for a config`, 1},
	} {
		output, exit := runToExit(t, strings.Fields(line)...)
		if exit != c.exit || !regexp.MustCompile(c.want).MatchString(output) || strings.Contains(output, "true|false") {
			t.Errorf("heatsink %s ended with %d, and printed:\n%s", line, exit, output)
		}
	}
}

func TestEveryFlagInTheHelpHasASubject(t *testing.T) {
	t.Parallel()
	for _, command := range []string{"memcached", "router", "mcrouter"} {
		output, _ := runToExit(t, command, "-h")
		_, rest, _ := strings.Cut(output, "Other flags:")
		rest, _, _ = strings.Cut(rest, "Options for -o:")
		others := regexp.MustCompile(`(?m)^ {2}(-\w,| {3}) (--[\w-]+)`).FindAllString(rest, -1)
		if len(others) != 3 { // --help, --version and --config
			t.Errorf("%s lists these under no subject: %q", command, others)
		}
	}
}

func TestErrorsNameTheCure(t *testing.T) {
	t.Parallel()
	authority := testrig.NewAuthority(t)
	secure := node.start(t, "-Z", "-o", "ssl_chain_cert="+testrig.TempFile(t, authority.CertPEM+authority.KeyPEM))
	guarded := node.start(t, "-Y", testrig.TempFile(t, "user:password\n"))
	for addr, want := range map[string]string{secure.Addr: "wants TLS; give --server-tls", guarded.Addr: "wants a login; give --server-auth-file"} {
		if output, exit := runToExit(t, "status", addr); exit != 1 || !strings.Contains(output, want) {
			t.Errorf("status ended with %d, and printed %q; want %q", exit, output, want)
		}
		router := testrig.StartRouter(t, "--servers", addr)
		testrig.WaitFor(t, "a router's status to say "+want, func() bool {
			output, _ := runToExit(t, "status", router.Addr)
			return strings.Contains(output, want)
		})
	}
	secure.Dial(t).Exchange("get k\r\n", "SERVER_ERROR this port wants TLS\r\n")
}

func TestARouterWarnsThatItsLetterTIsNotThreads(t *testing.T) {
	t.Parallel()
	server := node.start(t)
	for timeout, wantsWarning := range map[string]bool{"4": true, "100": false} {
		router := testrig.StartRouter(t, "--servers", server.Addr, "-t", timeout)
		testrig.Must(t, router.Stop())
		if log := router.Output(); strings.Contains(log, "4ms to answer; for threads, give --threads") != wantsWarning {
			t.Errorf("with -t %s, the log is:\n%s", timeout, log)
		}
	}
}
