package deploy

import (
	"strings"
	"syscall"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/remote/hostport"
	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

func TestTheImageIsReachableAndHealthyWhateverItsArguments(t *testing.T) {
	testrig.Program(t, "buildah", "buildah")
	if !testrig.EnterNamespace(t) {
		return
	}
	im := buildImage(t)
	im.expectUsableByAnyUser(t)
	if !strings.Contains(readFile(t, im.root+"/etc/ssl/certs/ca-certificates.crt"), "BEGIN CERTIFICATE") {
		t.Error("the image has no certificate authorities")
	}

	island := testrig.NewIsland(t, 1)
	hosts := []string{island.Host, island.AddIPv6()}
	const megabytes64, megabytes256 = "67108864", "268435456"
	cases := []struct {
		name     string
		command  []string
		port     int
		maxBytes string // empty for a router
	}{
		{"no arguments", im.withArguments(), 11211, megabytes64},
		{"a flag", im.withArguments("-m", "256"), 11211, megabytes256},
		{"another port", im.withArguments("-p", "11311"), 11311, megabytes64},
		{"memcached as an argument", im.withArguments("memcached", "-m", "256"), 11211, megabytes256},
		{"memcached as the command", []string{"memcached", "-m", "256"}, 11211, megabytes256},
		{"heatsink as the command", []string{"heatsink", "-m", "256"}, 11211, megabytes256},
		{"a router", im.withArguments("router", "-p", "5000", "--config-str", `{"route": "NullRoute"}`), 5000, ""},
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			running := im.run(t, island, c.command)
			for _, host := range hosts {
				conn := testrig.Dial(t, "tcp", hostport.Join(host, c.port))
				conn.Exchange("get absent\r\n", "END\r\n")
				if got := conn.Stats()["limit_maxbytes"]; c.maxBytes != "" && got != c.maxBytes {
					t.Errorf("limit_maxbytes is %s, want %s", got, c.maxBytes)
				}
			}
			if status := running.checkHealth(t); status != 0 {
				t.Errorf("the health check exits with %d", status)
			}
			running.stop(t)
		})
	}

	t.Run("a frozen server is unhealthy", func(t *testing.T) {
		running := im.run(t, island, im.withArguments())
		running.signal(t, syscall.SIGSTOP)
		testrig.WaitFor(t, "the health check to exit with 1", func() bool { return running.checkHealth(t) == 1 })
	})
}
