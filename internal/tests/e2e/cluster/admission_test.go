package cluster

import (
	"regexp"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

const secret = "sixteen-or-more-characters"

func TestNodeThatIsSetUpDifferentlyCannotJoinAndSaysWhy(t *testing.T) {
	t.Parallel()
	secretFile := testrig.TempFile(t, secret)
	w := warm(t, testrig.StartCluster(t, 2, "--cluster-secret-file", secretFile), patience)
	for name, misfit := range map[string]struct {
		args   []string
		reason string
	}{
		"another secret": {[]string{"--cluster-secret-file", testrig.TempFile(t, secret+"!")}, "secret"},
		"no secret":      {nil, "secret"},
		"other copies":   {[]string{"--cluster-secret-file", secretFile, "--copies", "3"}, "disagree on --copies: 3 and 2"},
	} {
		t.Run(name, func(t *testing.T) {
			outsider := testrig.StartNode(t, append(misfit.args, "--threads", "1", "--join", w.Nodes[0].Addr)...)
			defer outsider.Kill()
			testrig.WaitFor(t, "the reason in its log", func() bool {
				_, complaint, _ := strings.Cut(outsider.Output(), "cannot be in a cluster")
				return strings.Contains(complaint, misfit.reason)
			})
			conn := outsider.Dial(t)
			if refusal := conn.Stats("cluster")["last_refusal"]; !strings.Contains(refusal, misfit.reason) {
				t.Errorf("last_refusal is %q, want %q in it", refusal, misfit.reason)
			}
			if stats := conn.Stats(); stats["cluster_state"] != "joining" || stats["cluster_nodes"] != "1" || stats["curr_items"] != "0" {
				t.Errorf("it is %s, with %s nodes and %s items", stats["cluster_state"], stats["cluster_nodes"], stats["curr_items"])
			}
			for _, n := range w.Nodes {
				if state, known := n.MemberStates(t)[outsider.Addr]; known {
					t.Errorf("%s has it as %s", n.Addr, state)
				}
			}
		})
	}
	testrig.WaitFor(t, "the member that refused them to say so", func() bool {
		return strings.Contains(w.Nodes[0].Output(), "cannot be in a cluster")
	})
	w.items.expect(t, w.client)
}

func TestFeedNeedsTheLoginThatTheCachePortDoes(t *testing.T) {
	t.Parallel()
	logins := testrig.TempFile(t, "alice:horse\n")
	c := testrig.NewCluster(t, "-Y", logins)
	first, second := c.Add(), c.Add()
	for _, command := range []string{"cluster feed", "cluster port", "cluster link 1", "stats cluster"} {
		first.Dial(t).Exchange(command+"\r\n", "CLIENT_ERROR unauthenticated\r\n")
	}

	subscriber := first.Dial(t)
	subscriber.Exchange("set login 0 0 11\r\nalice horse\r\n", "STORED\r\n")
	subscriber.Send("cluster feed\r\n")
	var line string
	for !strings.Contains(line, second.Addr) || strings.Count(line, `"ready"`) < 2 {
		line = subscriber.Line()
	}

	stranger := testrig.StartRouter(t, "--join", first.Addr)
	testrig.WaitFor(t, "a router with no login to say so", func() bool { return strings.Contains(stranger.Output(), "wants a login") })
	if members := stranger.MemberStates(t); len(members) > 0 {
		t.Errorf("a router with no login knows of %v", members)
	}

	router := testrig.StartRouter(t, "--join", first.Addr, "--server-auth-file", logins, patience)
	awaitState(t, router, first, "ready")
	awaitState(t, router, second, "ready")
	all, client := newItems("key", 20, "first"), connect(t, router.Addr)
	all.store(t, client)
	all.expect(t, client)
}

func TestANodeDoesNotVouchForMembersThatItCannotSee(t *testing.T) {
	t.Parallel()
	c := testrig.StartCluster(t, 1)
	boot := regexp.MustCompile(`"boot":(\d+)`).FindStringSubmatch(c.Nodes[0].Dial(t).Ask("cluster feed\r\n"))[1]
	conn := c.Nodes[0].Dial(t)
	conn.Exchange("cluster link "+boot+" sync 1\r\n", "OK\r\n")
	conn.Exchange("cluster link "+boot+" sync 2\r\n", "AGAIN\r\n")
	c.Add()
	c.AwaitReady()
	conn.Exchange("cluster link "+boot+" sync 2\r\n", "OK\r\n")
}
