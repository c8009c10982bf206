package cluster

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/heatsink-cache/heatsink/internal/tests/testrig"
)

// The exit statuses of verify.
const (
	allIsWell     = 0
	faultsFound   = 1
	couldNotCheck = 2
)

type verifyCounts struct{ Short, Differing, Evicted int }

// A verdict is what verify printed. Its fields are spelled out here because scripts rely on them.
type verdict struct {
	Keys int
	verifyCounts
	Complete bool
	Nodes    []struct {
		Addr   string
		Listed int
		verifyCounts
	}
	stderr string
}

func (v verdict) on(n *testrig.Node) verifyCounts {
	for _, node := range v.Nodes {
		if node.Addr == n.Addr {
			return node.verifyCounts
		}
	}
	return verifyCounts{}
}

// verify runs the command, and wants an exit status of it.
func verify(t *testing.T, wantStatus int, args ...string) (v verdict) {
	t.Helper()
	var stdout, stderr bytes.Buffer
	command := exec.CommandContext(t.Context(), testrig.Binary(t), slices.Concat([]string{"verify", "--json"}, args)...)
	command.Stdout = &stdout
	command.Stderr = &stderr
	err := command.Run()
	if command.ProcessState.ExitCode() != wantStatus {
		t.Fatalf("verify %s: %v, want status %d\n%s%s", args, err, wantStatus, &stderr, &stdout)
	}
	if stdout.Len() > 0 {
		testrig.Must(t, json.Unmarshal(stdout.Bytes(), &v))
	}
	v.stderr = stderr.String()
	return v
}

func (v verdict) expectReason(t *testing.T, reason string) {
	t.Helper()
	if v.Complete || !strings.Contains(v.stderr, reason) {
		t.Errorf("got %+v, want it to say %q", v, reason)
	}
}

func TestVerifyCountsEachKeyOnceThroughANodeOrARouter(t *testing.T) {
	t.Parallel()
	w := startWarm(t)
	w.router.Dial(t).Exchange("ms AAogGw== 1 b\r\nx\r\n", "HD\r\n")
	for _, addr := range []string{w.Nodes[1].Addr, w.router.Addr} {
		if v := verify(t, allIsWell, addr); v.Keys != keyCount+1 || !v.Complete || len(v.Nodes) != 3 {
			t.Errorf("%s: got %+v", addr, v)
		}
	}
	if v := verify(t, allIsWell, w.router.Addr, "--sample", "50%"); v.Keys < keyCount/3 || v.Keys > keyCount*2/3 {
		t.Errorf("half of %d keys is %d", keyCount, v.Keys)
	}
	if text := output(t, "verify", w.router.Addr); !strings.Contains(text, "keys: 0 short of a copy, 0 differing.") {
		t.Errorf("it printed %s", text)
	}
}

func TestVerifyIgnoresCopiesOnNodesThatAreNotHolders(t *testing.T) {
	t.Parallel()
	w := startWarm(t)
	for _, n := range w.Nodes {
		w.items.store(t, connect(t, n.Addr))
		n.Dial(t).Ask("hotkey pin key1\r\n")
	}
	newItems("key", keyCount, "second").store(t, w.client)
	if v := verify(t, allIsWell, w.router.Addr); v.Keys != keyCount {
		t.Errorf("got %+v", v)
	}
}

// startChurn keeps setting, touching and deleting a few thousand keys, some with a short TTL.
func startChurn(t *testing.T, addr string) *load {
	t.Helper()
	const keysPerRound, churnedKeys = 100, 3001
	conn := testrig.Dial(t, "tcp", addr)
	return startLoad(t, func(round int64) error {
		var requests []byte
		for i := round * keysPerRound; i < (round+1)*keysPerRound; i++ {
			requests = fmt.Appendf(requests, "set churn%d 0 %d 1 noreply\r\nx\r\n", i%churnedKeys, i%5)
			requests = fmt.Appendf(requests, "touch churn%d 100 noreply\r\n", 3*i%churnedKeys)
			requests = fmt.Appendf(requests, "delete churn%d noreply\r\n", 7*i%churnedKeys)
			requests = fmt.Appendf(requests, "set brief%d 0 1 1 noreply\r\nx\r\n", i)
		}
		if _, err := conn.Write(append(requests, "mn\r\n"...)); err != nil {
			return err
		}
		_, err := conn.Read(make([]byte, len("MN\r\n")))
		return err
	})
}

func TestVerifyDoesNotCountWritesInFlight(t *testing.T) {
	w := startWarm(t)
	churn := startChurn(t, w.router.Addr)
	testrig.WaitFor(t, "items to expire", func() bool { return total(t, w.Nodes, "reclaimed") > 0 })
	for range 3 {
		if v := verify(t, allIsWell, w.router.Addr); v.Keys <= keyCount {
			t.Errorf("got %+v", v)
		}
	}
	churn.finish(t)
}

func TestVerifyDoesNotCountWhatAFullNodeHasEvicted(t *testing.T) {
	t.Parallel()
	c := testrig.NewCluster(t)
	roomy, full := c.Add("-m", "64"), c.Add("-m", "8")
	c.AwaitReady()
	values := largeItems(2000)
	values.store(t, connect(t, roomy.Addr))
	v := verify(t, allIsWell, roomy.Addr)
	if v.Keys != len(values) || v.on(full).Evicted < len(values)/2 || v.on(roomy).Evicted > 0 {
		t.Errorf("got %+v", v)
	}
}

func TestVerifyCountsItemsOnFlashWithoutReadingThem(t *testing.T) {
	t.Parallel()
	c := startWithFiles(t, 2, withFlash)
	values := largeItems(300)
	values.store(t, connect(t, c.Nodes[0].Addr))
	for _, n := range c.Nodes {
		awaitCounter(t, n.Server, "extstore_objects_used", int64(len(values)))
	}
	readsBefore := total(t, c.Nodes, "extstore_bytes_read")
	v := verify(t, allIsWell, c.Nodes[0].Addr)
	if read := total(t, c.Nodes, "extstore_bytes_read") - readsBefore; v.Keys != len(values) || read > 0 {
		t.Errorf("got %+v, and read %d bytes", v, read)
	}
}

func TestVerifyCountsValuesOverANodesLimitAsShort(t *testing.T) {
	t.Parallel()
	c := testrig.NewCluster(t)
	ordinary, narrow := c.Add(), c.Add("-I", "2k")
	c.AwaitReady()
	tooLarge := largeItems(7)
	tooLarge.store(t, connect(t, ordinary.Addr))
	newItems("small", 50, "first").store(t, connect(t, ordinary.Addr))
	v := verify(t, faultsFound, ordinary.Addr)
	if want := (verifyCounts{Short: len(tooLarge)}); v.Keys != 57 || v.verifyCounts != want || v.on(narrow) != want {
		t.Errorf("got %+v", v)
	}
}

func TestVerifyDoesNotVouchForAMemberThatIsDown(t *testing.T) {
	t.Parallel()
	w := startWarm(t)
	victim := w.Nodes[2]
	victim.Kill()
	verify(t, couldNotCheck, w.router.Addr).expectReason(t, victim.Addr)
	awaitState(t, w.Nodes[0].Server, victim, "down")
	verify(t, couldNotCheck, w.Nodes[0].Addr).expectReason(t, victim.Addr+": it is down")
	verify(t, couldNotCheck, victim.Addr).expectReason(t, "connection refused")
}

func TestVerifyDoesNotVouchForAMemberThatIsTooOld(t *testing.T) {
	c := testrig.StartCluster(t, 1)
	old := c.Plan("127.0.0.1", nil)
	old.Program = testrig.ReleasedBinary(t, testrig.FirstRelease)
	c.Restart(old)
	c.AwaitReady()
	for _, n := range c.Nodes {
		verify(t, couldNotCheck, n.Addr).expectReason(t, old.Addr+": it is too old")
	}
}

func TestVerifyDoesNotVouchForANodeThatForbidsDumpsOrIsInNoCluster(t *testing.T) {
	t.Parallel()
	secretive := testrig.StartCluster(t, 1, "-X").Nodes[0]
	verify(t, couldNotCheck, secretive.Addr).expectReason(t, "-X")
	secretive.Dial(t).Exchange("cluster keys\r\n", "CLIENT_ERROR listing keys not allowed\r\n")
	verify(t, couldNotCheck, testrig.StartNode(t).Addr).expectReason(t, "not a member of a cluster")
}

func TestVerifyNeedsTheLoginAndTLSThatTheCachePortDoes(t *testing.T) {
	t.Parallel()
	authority := testrig.NewAuthority(t)
	leaf := authority.Issue(t, "node")
	certificate := "ssl_chain_cert=" + testrig.TempFile(t, leaf.CertPEM) + ",ssl_key=" + testrig.TempFile(t, leaf.KeyPEM)
	logins := testrig.TempFile(t, "alice:horse\n")
	node := testrig.NewCluster(t, "-Y", logins, "-Z", "-o", certificate).Add()

	stranger := node.Dial(t)
	_, err := stranger.StartTLS(authority.ClientConfig(nil))
	testrig.Must(t, err)
	for _, command := range []string{"cluster keys", "cluster versions Zm9v"} {
		stranger.Exchange(command+"\r\n", "CLIENT_ERROR unauthenticated\r\n")
	}

	withTLS := []string{node.Addr, "--server-tls", "--pem-ca-path", testrig.TempFile(t, authority.CertPEM)}
	withLogin := slices.Concat(withTLS, []string{"--server-auth-file", logins})
	testrig.WaitFor(t, "a check with the login to pass", func() bool {
		_, err := heatsink(t, slices.Concat([]string{"verify"}, withLogin)...)
		return err == nil
	})
	verify(t, couldNotCheck, withTLS...).expectReason(t, "login")
	verify(t, couldNotCheck, node.Addr).expectReason(t, "TLS")
}

func TestTheListingCommandsRefuseBadArguments(t *testing.T) {
	t.Parallel()
	conn := testrig.StartCluster(t, 1).Nodes[0].Dial(t)
	for _, command := range []string{"keys all", "versions foo", "versions " + strings.Repeat("AAAA", 84), "versions" + strings.Repeat(" Zm9v", 257)} {
		conn.Exchange("cluster "+command+"\r\n", "CLIENT_ERROR bad command line format\r\n")
	}
	conn.Exchange("cluster keys\r\nmn\r\n", "END\r\nMN\r\n")
}
